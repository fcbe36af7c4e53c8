"""Counted sojourns, and the estimates that need no family."""
