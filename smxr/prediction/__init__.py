"""What a model says about the long run and about given times."""
