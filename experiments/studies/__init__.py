"""Studies that are not in the paper, on simulated data."""
