"""Runs a sweep: `submit` starts a `runner`, which has `dispatch` send blocks to the `workers`."""
