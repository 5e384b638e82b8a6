"""The linear Gaussian model, the Gaussian process and the minimiser that every fit shares."""
