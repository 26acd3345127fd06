"""Whole individuals: every flow and every movement as random events."""
