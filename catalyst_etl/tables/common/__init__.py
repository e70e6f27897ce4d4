"""What the tables of holders, ballots, owners and quorums share, so that all are read alike.

``words`` says what a header means, ``header`` where it is, and ``columns`` which column to take.
``cells`` knows a blank, ``ids`` a name, and ``times`` which row is the later. ``pages`` notices
that rows are missing, and ``lookup`` reads a table that gives one value for each id.
"""
