"""The report on a fund."""
