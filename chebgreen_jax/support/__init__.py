"""Array helpers, LAPACK, input checks and stated limits."""
