"""From models at some parameters to a model at another."""
