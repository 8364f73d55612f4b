"""Scenarios, and running many of them: in this process, in workers or on a cluster."""
