"""Scenario files, ensembles, comparison, sensitivity and calibration."""

__all__: list[str] = []
