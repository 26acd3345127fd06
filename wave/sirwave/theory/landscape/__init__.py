"""The theory of a whole domain, with its movement, its walls and its medium."""
