"""Any table of holders, ballots, owners or profiles. Nothing here knows of Catalyst's funds.

``files`` turns bytes into cells of text, and ``common`` finds headers, ids and times among those.
"""
