"""Counts real ballots under any rule.

``ballots`` holds them as arrays, ``rules`` finds each proposal's rule, and ``roll`` says who could
vote, with the ``stakes`` of each period. A ``chamber`` weighs those whom a threshold counts, as
their stakes stood on each proposal.
``count`` puts each proposal to the core's `Poll`. ``tables`` and ``words`` give what that finds.
"""
