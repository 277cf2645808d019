"""Public and simulated data sets, one a file."""
