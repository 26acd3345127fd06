"""The board on which calls are handed to threads, as Python and the compiled handoff see it."""

SLOT = 16
STATE, AWAKE, KERNEL, RESULT, ARGUMENTS = range(5)
"""The integers in one thread's slot."""
