"""The rational networks: `Network()`, and the paper's recipe."""
