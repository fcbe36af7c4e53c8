"""Families fitted to sojourns, and the choice between them."""
