"""The zarr store of a sweep, and its analysis in xarray."""
