"""A Snapshot space: `hub` asks for it, `download` keeps it, and `tables` lays it out."""
