"""Kernels of distance, and averaging a field with one."""
