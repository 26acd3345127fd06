"""Fitting a well-mixed scenario to a time series."""
