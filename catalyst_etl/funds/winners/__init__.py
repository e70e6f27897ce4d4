"""A fund's winners, selected again from its votes and budgets."""
