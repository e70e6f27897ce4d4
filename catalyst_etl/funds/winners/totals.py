"""The registered and the active stake, which thresholds and effective quotas are shares of."""

import math
from fractions import Fraction
from typing import NamedTuple

import polars as pl

from whalepower.catalyst_etl.funds.folder.versions import Entry
from whalepower.catalyst_etl.funds.rules.rulebook import FundRules
from whalepower.catalyst_etl.funds.weights import as_tallied
from whalepower.catalyst_etl.tables.files.amounts import LOVELACE, exact_sum
from whalepower.catalyst_etl.tables.files.options import decimals_of
from whalepower.errors import InputError


class Totals(NamedTuple):
    """In the unit of the stored tallies, or None where unknown. ``source`` is of ``registered``."""

    registered: int | None
    active: int | None
    source: str | None

    @classmethod
    def of(
        cls, place: str, entry: Entry, tables: dict[str, pl.DataFrame], rules: FundRules
    ) -> "Totals":
        """Refuses a fund that lacks a total which its threshold needs."""
        voters = {name: as_tallied(tables[name]) for name in ("stake", "active") if name in tables}
        if "active_is_partial" in entry["facts"]:
            voters.pop("active", None)
        if rules.exponent == "1":
            registered, source = entry["facts"].get("registered", (None, None))
            if rules.registered and source in (None, "the fund's rules"):
                registered, source = rules.registered * LOVELACE, "the fund's rules"
            listed = exact_sum(voters["active"]["lovelace"]) if "active" in voters else None
            active = rules.active * LOVELACE if rules.active else listed
        else:
            registered = _weight(voters.get("stake"), rules)
            active = _weight(voters.get("active"), rules)
            source = "the fund's stake" if registered else None
            if (most := registered or active) and (tables["proposals"]["yes"] > most).any():
                raise InputError(
                    f"{place}: a proposal has more Yes than all voters weigh under exponent "
                    f"{rules.exponent}, so its tallies are not of that rule. Ingest it without."
                )
        sheet = " or its Validation sheet" * (rules.exponent == "1")
        exports = {
            "registered": (registered, f"the fund's stake{sheet}"),
            "active": (active, "its stake and all its ballots, or a whole table of active voters"),
        }
        for name, (total, export) in exports.items():
            if total is None and any(name in test.measure for test in rules.conditions):
                figure = f", or set `{name}` in a rules file" * (rules.exponent == "1")
                raise InputError(
                    f"{place}: the threshold needs the {name} stake, which no input gives. "
                    f"Ingest {export}{figure}."
                )
        return cls(registered, active, source)


def _weight(voters: pl.DataFrame | None, rules: FundRules) -> int | None:
    """Each stake is raised to the exponent in the unit that the tally counts in."""
    if voters is None:
        return None
    lovelace = LOVELACE // 10 ** decimals_of(rules.unit)
    weights = (voters["lovelace"] / lovelace) ** float(Fraction(rules.exponent))
    return round(math.fsum(weights) * lovelace)
