"""From a file to a pandas or xarray object. `read` is where to start."""
