"""Designs over a grid of options, on dask."""
