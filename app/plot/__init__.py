"""Plots of a store."""
