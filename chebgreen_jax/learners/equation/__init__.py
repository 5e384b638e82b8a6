"""The learner that fits the differential equation itself."""
