"""Functions as Chebyshev series: one variable, several columns, two variables."""
