"""The choices left to sirwave: extent, spacing, seed, end, frames and method."""
