"""Measurements into states: thresholds, and checks of what they give."""
