"""Numerical solutions of Markov renewal equations, without labels."""
