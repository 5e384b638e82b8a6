"""The errors in the readings: weights, outliers, misfit, held-out scores and error bars.

Its smoothness tests take the sensors in order along a line.
"""
