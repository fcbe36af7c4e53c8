"""Readers of series and logs, and netCDF storage."""
