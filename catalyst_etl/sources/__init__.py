"""Downloads of public data: Catalyst's exports, a Snapshot space, and Cardano's governance."""
