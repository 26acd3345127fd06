"""The compiled loops of individuals, and the record through which Python drives them."""
