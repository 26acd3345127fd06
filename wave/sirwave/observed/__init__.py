"""Tables of observations, read for a fit or a front: time series, and first arrivals."""
