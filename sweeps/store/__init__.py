"""The Zarr store: its plan, shards, ledger and lock, and how it is read and verified."""
