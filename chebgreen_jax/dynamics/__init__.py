"""Structures that move, as values: their readings, their model, its equation and its error bars."""
