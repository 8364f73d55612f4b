"""The `flow` command: usable area against discharge. Start at `study.flow`."""
