"""Families of sojourn laws, frozen distributions and the plugin registry."""
