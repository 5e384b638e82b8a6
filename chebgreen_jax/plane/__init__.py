"""Convex regions of the plane, and their orthonormal polynomials."""
