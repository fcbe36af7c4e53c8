"""smxr's own file format: models and results in CF netCDF."""
