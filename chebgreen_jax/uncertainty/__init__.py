"""How far a model may be from the truth."""
