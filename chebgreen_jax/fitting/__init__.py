"""The eager shell around the learners: plan, run, assess and warn."""
