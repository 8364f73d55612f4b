"""The questions that many runs can answer. Each has a folder, which starts at `study.py`."""
