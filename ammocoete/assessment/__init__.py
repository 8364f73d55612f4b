"""The field's estimators, for larvae and for adults."""

__all__: list[str] = []
