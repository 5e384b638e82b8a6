"""`Equation` on a region."""
