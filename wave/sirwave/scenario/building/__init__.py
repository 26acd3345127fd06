"""From a scenario to its grid and its `Problem`."""
