"""Statistical tests of laws, of experiments and of the semi-Markov assumption."""
