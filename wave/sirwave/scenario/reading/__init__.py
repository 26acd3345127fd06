"""From text, overrides, files and Python objects to plain data."""
