"""Fitting a scenario to time series, or to first arrivals at places."""
