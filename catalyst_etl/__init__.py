"""Exports to clean Parquet tables."""
