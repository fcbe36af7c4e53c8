"""The conventions of those who publish observations, each as data in its own file."""
