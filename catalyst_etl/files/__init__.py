"""Bytes to text, tables and exact amounts, within limits. Nothing here knows of Catalyst."""
