"""Labelled functions: the kernels and the stores as xarray objects and Polars frames."""
