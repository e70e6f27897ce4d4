"""Downloads of public data."""
