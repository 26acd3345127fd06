"""Questions that are asked of a scenario: compare, profile, sweep and find."""
