"""Any table with one row for each ballot.

``finding`` picks the table, or ``keyed`` makes one of a JSON map. ``layout`` finds its columns, by
the headers in ``roles``. ``rows`` then reads it, through ``ids``, ``choices``, ``weights`` and
``repeats``. ``systems`` finds what it states of its rule. ``by_proposal`` reads a table of rules.
"""
