"""The `compare` command: a scenario's variants, side by side."""
