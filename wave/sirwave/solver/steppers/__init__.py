"""The time-stepping methods, one file each."""
