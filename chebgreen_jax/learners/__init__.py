"""The pure core of learning: what all learners share, and one folder for each."""
