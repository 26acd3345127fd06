"""Measuring a travelling wave, and the error of its speed."""
