"""Stake or ballots from any path: a plain table, one of Catalyst's exports, or a data folder.

What only Catalyst needs is imported where it is used, so that a plain table does not load it.
"""
