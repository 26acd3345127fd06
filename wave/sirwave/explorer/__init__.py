"""The page in the browser. It changes a scenario, runs it as any command would, and shows it."""
