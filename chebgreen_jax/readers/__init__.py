"""Datasets from files, and back."""
