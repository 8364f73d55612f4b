"""An earlier home of the bundled examples, which is kept for programs that import them from here."""
