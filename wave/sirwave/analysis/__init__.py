"""Measurements on a run, or on observations."""
