"""The curves that a run reports besides its compartments."""
