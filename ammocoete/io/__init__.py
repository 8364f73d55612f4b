"""Tables, GIS files and saved results."""

__all__: list[str] = []
