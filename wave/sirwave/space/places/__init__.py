"""Places: districts, towns or farms, and what joins them."""
