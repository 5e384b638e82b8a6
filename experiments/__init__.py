"""Research scripts. From the repository root, `python -m experiments --help` lists them."""
