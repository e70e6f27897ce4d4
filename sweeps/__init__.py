"""Specs, profiles, blocks, Dask and Zarr."""
