"""A linear differential equation as a value: its end conditions, its solver and its text."""
