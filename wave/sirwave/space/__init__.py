"""Grids, walls, stencils and distances. Knows no epidemiology."""
