"""What is done as a run goes: totals, arrival times, stop conditions."""
