"""The `calibrate` command: parameters fitted to field observations."""
