"""The fit of a seasonal model: counts of pairs of samples, and their regression."""
