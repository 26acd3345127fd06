"""What is to be solved, with every choice made. Knows nothing of TOML."""
