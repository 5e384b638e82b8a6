"""From pairs of forcing and response to a Green's function."""
