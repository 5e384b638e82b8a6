"""Simulated systems whose right answers are known, for the studies and the tests."""
