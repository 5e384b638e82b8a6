"""The direct learner: polynomials on each side of the diagonal."""
