"""Fits of other people's data, which are not included here."""
