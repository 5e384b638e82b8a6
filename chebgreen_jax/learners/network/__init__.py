"""The rational networks: the default learner, and the paper's recipe."""
