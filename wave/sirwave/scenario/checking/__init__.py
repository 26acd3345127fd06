"""Whether a scenario makes sense, with the place of each mistake."""
