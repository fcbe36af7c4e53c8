"""Models from expert values, and from other models."""
