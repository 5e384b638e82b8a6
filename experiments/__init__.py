"""Research scripts. Run one from the repository root as `python -m experiments.NAME`."""
