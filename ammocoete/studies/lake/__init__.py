"""The `lake` command: a lake's adults under each policy and budget for control."""
