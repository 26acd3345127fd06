"""The compiled time steps. A file named `*_loop` is what numba compiles."""
