"""Logs of sojourns or of state changes, as sojourn tables."""
