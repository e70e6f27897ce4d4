"""A fund's winners, computed again from its votes and budgets and set beside the official ones."""

import warnings
from dataclasses import dataclass
from typing import Any

import polars as pl

from whalepower.catalyst_etl.funds.folder.loading import load_fund, stored_rules
from whalepower.catalyst_etl.funds.folder.versions import Entry
from whalepower.catalyst_etl.funds.rules.rulebook import FundRules, Rulebook
from whalepower.catalyst_etl.funds.winners.greedy_approval import (
    Category,
    Election,
    Leftovers,
    Proposal,
    ranked,
)
from whalepower.catalyst_etl.funds.winners.leftovers import leftovers_by_rule
from whalepower.catalyst_etl.funds.winners.totals import Totals
from whalepower.catalyst_etl.tables.files.amounts import LOVELACE
from whalepower.catalyst_etl.tables.files.source import PathLike
from whalepower.errors import InputError, WhalepowerWarning


@dataclass(frozen=True)
class Replay:
    """The outcome of a replay. Stake is in lovelace, and money in ``currency``.

    Attributes
    ----------
    proposals
        Category by category in rank order: the votes, the ``status`` that the rule gives, the
        official one, and ``margin``, the least change of Yes stake that would change whether the
        proposal is funded.
    categories
        Budgets and counts, and the effective quota: the Yes stake of the last proposal funded in
        the category's own round, over registered stake, active stake, or the stake cast on it.
    exponent
        Unless it is "1", every figure of stake is a sum of stakes to this power, in millionths.
    """

    fund: int
    rule: str
    currency: str
    registered_lovelace: int | None
    registered_source: str | None
    proposals: pl.DataFrame
    categories: pl.DataFrame
    notes: list[str]
    exponent: str = "1"

    def summary(self) -> dict[str, int]:
        """The counts. ``funded`` includes the leftovers round."""
        rows = self.proposals
        return {
            "fund": self.fund,
            "proposals": rows.height,
            "funded": int(rows["funded"].sum()),
            "funded_by_leftovers": int((rows["status"] == "funded by leftovers").sum()),
            "compared": rows["official_funded"].count(),
            "mismatches": int(rows["mismatch"].sum()),
        }


def replay(data: PathLike, fund: int, *, rules: PathLike | None = None) -> Replay:
    """Run a fund's winner selection on its votes and budgets.

    Parameters
    ----------
    data, fund
        A data folder, and a fund in it that has results or decrypted tallies.
    rules
        A TOML file of other rules to try, in place of those that the fund was ingested with.
    """
    entry, tables = load_fund(data, fund, "proposals", "categories", "leftovers", "stake", "active")
    place, ingested = f"Fund {fund}", stored_rules(fund, entry)
    fund_rules = ingested if rules is None else Rulebook.load(rules).of(fund)
    _check_inputs(place, tables, fund_rules, ingested, entry)
    totals = Totals.of(place, entry, tables, fund_rules)
    election, everyone, caveats = _election(tables, entry, fund_rules, totals)
    proposals = _outcomes(election, everyone, tables)
    result = Replay(
        fund=int(fund),
        rule=_describe(fund_rules, bool(election.leftovers.entrants)),
        currency=fund_rules.currency,
        registered_lovelace=totals.registered,
        registered_source=totals.source,
        proposals=proposals,
        categories=_categories(proposals, tables["categories"], totals.registered, totals.active),
        notes=entry["notes"] + caveats,
        exponent=fund_rules.exponent,
    )
    for caveat in caveats:
        warnings.warn(f"Fund {fund}: {caveat}.", WhalepowerWarning, stacklevel=2)
    if mismatches := result.summary()["mismatches"]:
        warnings.warn(
            f"Fund {fund}: {mismatches:,} statuses differ from the official ones. Check the fund's "
            "rules, and that its sheets are all there and unedited.",
            WhalepowerWarning,
            stacklevel=2,
        )
    return result


def _check_inputs(
    place: str, tables: dict[str, pl.DataFrame], rules: FundRules, ingested: FundRules, entry: Entry
) -> None:
    if "proposals" not in tables:
        raise InputError(
            f"{place} has no results. Ingest its results workbook, or its proposals, challenges "
            "and tallied vote plans."
        )
    proposals, categories = tables["proposals"], tables["categories"]
    if untallied := proposals["yes"].null_count():
        raise InputError(
            f"{place}: {untallied:,} proposals have no tally, or only an encrypted one. Ingest the "
            "vote plans as they were after the tally, or the results workbook."
        )
    unknown = categories.filter(pl.col("budget").is_null())["category"].to_list()
    if "leftovers" in tables and entry["facts"]["leftovers_pot"] is None:
        unknown.append("the leftovers round")
    if unknown:
        raise InputError(
            f"{place} has no budget for {unknown[0]!r}. Ingest its challenges, its Validation "
            "sheet, or sheets with their Fund depletion column."
        )
    if rules.exponent != ingested.exponent:
        raise InputError(
            f"{place}: its tallies were ingested as sums of stakes to the power "
            f"{ingested.exponent}, and cannot be counted again under exponent {rules.exponent}. If "
            "they were made under that exponent, ingest them with these rules. If not, leave the "
            "exponent out."
        )
    if rules.ranking == "yes-no" and not proposals["no"].count():
        raise InputError(
            f"{place}: its rules rank by Yes minus No, but its results have no No votes. Check the "
            "fund's number, or set `ranking` in a rules file."
        )


def _election(
    tables: dict[str, pl.DataFrame], entry: Entry, rules: FundRules, totals: Totals
) -> tuple[Election, list[Proposal], list[str]]:
    """The election, its proposals and any caveats, from votes and budgets. No status is used."""

    def proposal(position: int, category: str | None, row: dict[str, Any]) -> Proposal:
        # Fund 10's one-winner vote has no No, and its threshold counts Abstain in that place.
        against = (row["abstain"] or 0) if row["no"] is None else row["no"]
        deducted = (row["no"] or 0) if rules.ranking == "yes-no" else 0
        return Proposal(position, category, row["yes"], against, deducted, row["requested"])

    rows = tables["proposals"].iter_rows(named=True)
    everyone = [proposal(at, row["category"], row) for at, row in enumerate(rows)]
    categories = {
        name: Category(budget, single, []) for name, budget, single in tables["categories"].rows()
    }
    for each in everyone:
        categories[str(each.category)].proposals.append(each)
    entrants = {}
    for at, row in enumerate(tables["leftovers"].to_dicts() if "leftovers" in tables else []):
        listed = proposal(at, None, row)
        original = listed if row["proposal"] is None else everyone[row["proposal"]]
        entrants[original] = None if row["barred"] else listed
    stakes = totals.registered or 0, totals.active or 0
    leftovers = Leftovers(entry["facts"].get("leftovers_pot", 0), entrants)
    election = Election(categories, leftovers, rules, *stakes)
    if "leftovers" in tables or not rules.leftovers:
        return election, everyone, []
    if any("sheets" in record["stored"] for record in entry["inputs"].values()):
        # Some categories' sheets may be missing too, and the pot would then be too small.
        caveat = "the leftovers round was not replayed, since its sheet is not among the results"
        return election, everyone, [caveat]
    leftovers, caveat = leftovers_by_rule(election, rules)
    return Election(categories, leftovers, rules, *stakes), everyone, [caveat]


def _outcomes(
    election: Election, everyone: list[Proposal], tables: dict[str, pl.DataFrame]
) -> pl.DataFrame:
    """One row a proposal. ``first`` and ``second`` say in which round it is funded."""
    leftovers = tables.get("leftovers")
    paid = set() if leftovers is None else set(leftovers.filter("official_funded")["proposal"])
    first, second = pl.col("first"), pl.col("second")
    official, official_second = pl.col("official_funded"), pl.col("official_second")
    rows = tables["proposals"].with_columns(
        passes=pl.Series([election.passes(each) for each in everyone]),
        first=pl.Series([each in election.funded for each in everyone]),
        second=pl.Series([each in election.funded_by_leftovers for each in everyone]),
        official_second=pl.Series([each.position in paid for each in everyone]),
        margin=pl.Series([election.margin(each) for each in everyone], dtype=pl.Int64),
    )
    rankings = [ranked(category.proposals) for category in election.categories.values()]
    order = [each.position for ranking in rankings for each in ranking]
    status = (
        pl.when(first).then(pl.lit("funded"))
        .when(second).then(pl.lit("funded by leftovers"))
        .when("passes").then(pl.lit("over budget"))
        .otherwise(pl.lit("below threshold"))
    )  # fmt: skip
    return rows[order].select(
        "category",
        "title",
        pl.int_range(1, pl.len() + 1).over("category").alias("rank"),
        "votes_cast",
        "yes",
        "no",
        "abstain",
        requested=pl.col("requested") / LOVELACE,
        passes="passes",
        status=status,
        funded=first | second,
        official_passes="official_passes",
        official_funded=official | official_second,
        mismatch=official.is_not_null() & ((first != official) | (second != official_second)),
        margin="margin",
    )


def _categories(
    proposals: pl.DataFrame, categories: pl.DataFrame, registered: int | None, active: int | None
) -> pl.DataFrame:
    won = pl.col("status") == "funded"
    last_yes = pl.col("yes").filter(won).last()
    last_cast = pl.sum_horizontal("yes", "no", "abstain").filter(won).last()
    by_category = proposals.group_by("category", maintain_order=True).agg(
        spent=pl.col("requested").filter(won).sum(),
        proposals=pl.len().cast(pl.Int64),
        funded=won.sum().cast(pl.Int64),
        last_funded_yes=last_yes,
        quota_of_registered=last_yes / pl.lit(registered, pl.Int64),
        quota_of_active=last_yes / pl.lit(active, pl.Int64),
        quota_of_cast=(last_yes / last_cast).fill_nan(None),
    )
    budgets = categories.select("category", budget=pl.col("budget") / LOVELACE)
    return budgets.join(by_category, on="category", maintain_order="left")


def _describe(rules: FundRules, leftovers: bool) -> str:
    ranking = "Yes stake" if rules.ranking == "yes" else "Yes minus No stake"
    conditions = ", and ".join(map(str, rules.conditions))
    threshold = f" passes the threshold ({conditions}) and" if conditions else ""
    second = "; then do the same in the leftovers round" if leftovers else ""
    weights = f"Raise each voter's stake to the power {rules.exponent}. " * (rules.exponent != "1")
    rule = f"In order of {ranking}, fund each proposal that{threshold} fits the budget{second}."
    return weights + rule
