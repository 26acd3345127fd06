"""Compiling loops once, keeping them on disk, and running them on several threads."""
