"""Habitat across flows, from cells of known depth and velocity."""
