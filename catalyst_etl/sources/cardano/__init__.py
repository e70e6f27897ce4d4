"""Cardano's governance, from Koios.

`koios` asks for it, and `download` keeps it. `rules`, `committee` and `tables` work out what the
ledger counted, and `tallies` compares that with Koios' own summaries.
"""
