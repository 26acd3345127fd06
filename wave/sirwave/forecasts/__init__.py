"""Forecasts of counts from the latest ones, and their scores."""
