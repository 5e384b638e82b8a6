"""The errors in the readings: weights, outliers, the instrument, misfit and error bars.

Its smoothness tests take the sensors in order along their space's `path`.
"""
