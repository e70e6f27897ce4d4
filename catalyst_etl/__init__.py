"""Catalyst's exports to clean Parquet tables; fund rules; the selection of winners.

``files`` turns bytes into text and tables, and one of the ``readers`` extracts their content under
the fund's ``rules``. ``assembly`` joins the extracts into the fund's tables, and ``folder`` stores
them. ``pipeline`` runs these steps, and ``winners`` replays the vote from the stored tables.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
