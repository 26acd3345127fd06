"""The compiled time steps. A file named `*_loop` writes a loop as LLVM code."""
