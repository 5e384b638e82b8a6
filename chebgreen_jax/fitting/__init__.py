"""The shell around the learners. `pipeline.fit_with` is one fit, from top to bottom."""
