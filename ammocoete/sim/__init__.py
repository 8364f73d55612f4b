"""The Mesa model of one stream's larvae. Start at `model.StreamModel`."""
