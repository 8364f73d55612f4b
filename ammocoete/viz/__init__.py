"""Figures, the report and the teaching app."""

__all__: list[str] = []
