"""Any plain table of holders, and tables of those who voted.

``choice`` picks a sheet or a list, in which ``header`` and ``columns`` find the layout. ``table``
then reads the rows, through ``summaries``, ``names``, ``filters`` and ``chains``. ``periods`` tells
several electorates apart, also in the JSON ``histories``, and ``partial`` finds what a list leaves
out. ``stakes`` turns the rows into voters, and ``attributes`` adds what a compound rule asks for.
"""
