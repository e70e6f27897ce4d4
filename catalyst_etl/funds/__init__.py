"""Catalyst's exports, its rules, the data folder and the selection of winners.

``formats`` recognises an export, and one of the ``readers`` extracts its content under the fund's
``rules``. ``assembly`` joins the extracts into the fund's tables, and ``folder`` stores them.
``pipeline`` runs these steps, and ``winners`` replays the vote from the stored tables.
"""
