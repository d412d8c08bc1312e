"""Design, certificates, simulation and estimation on arrays. No files, no dask."""
