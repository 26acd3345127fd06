"""Geographic files: rasters, outlines and coordinate systems, and the grid of a map."""
