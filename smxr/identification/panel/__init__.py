"""Markov models from states that are seen only at visits."""
