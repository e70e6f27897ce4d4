"""Results sheets to proposals, categories and the entrants of the leftovers round."""

from collections import Counter

import polars as pl

from whalepower.catalyst_etl.funds.assembly.budgets import name_and_budget
from whalepower.catalyst_etl.funds.assembly.builder import FundBuilder
from whalepower.catalyst_etl.funds.readers.validation_sheet import FIGURES
from whalepower.catalyst_etl.tables.files import header_name
from whalepower.errors import InputError

PROPOSAL_COLUMNS = ("title", "votes_cast", "yes", "no", "abstain", "requested")
# No id ties an entrant of the leftovers round to its proposal, and titles repeat and get edited.
# So entrants are matched on each of these sets of columns in turn.
_MATCH_KEYS = (
    ("title", "yes", "requested"),
    ("yes", "requested"),
    ("title", "yes"),
    ("title", "requested"),
)


def add_results(fund: FundBuilder) -> None:
    """Tables from the official sheets, whether they came as a workbook or one by one."""
    figures = _figures(fund)
    rows = fund.concatenated("sheets")
    if rows is None:
        return
    sheets = _without_copies(rows.partition_by("file", "sheet", maintain_order=True), fund)
    leftovers = _leftovers(sheets)
    categories = [
        part for sheet in sheets if sheet is not leftovers for part in _by_category(sheet)
    ]
    if not categories:
        fund.notes.append("its results hold no category with proposals")
        return
    named = [name_and_budget(part["sheet"][0], part, figures, fund) for part in categories]
    names, budgets = zip(*named, strict=True)
    _refuse_duplicates(names, categories)
    fund.tables["categories"] = pl.DataFrame(
        {
            "category": names,
            "budget": pl.Series(budgets, dtype=pl.Int64),
            "single_winner": [part["single_winner"][0] for part in categories],
        }
    )
    fund.tables["proposals"] = proposals = pl.concat(
        part.select(
            pl.lit(name).alias("category"),
            *PROPOSAL_COLUMNS,
            official_passes="verdict",
            official_funded="official",
        )
        for name, part in zip(names, categories, strict=True)
    )
    if leftovers is not None:
        pots = figures.filter(pl.col("label").str.contains("(?i)leftover"))
        pots = pots.with_columns(label=pl.lit("leftovers"))
        fund.facts["leftovers_pot"] = name_and_budget("leftovers", leftovers, pots, fund)[1]
        fund.tables["leftovers"] = _entrants(leftovers, proposals, fund)


def _figures(fund: FundBuilder) -> pl.DataFrame:
    figures = fund.concatenated("figures")
    if figures is None:
        return FIGURES.to_frame()
    fund.keep(figures)
    registered = figures.filter(
        pl.col("label").str.contains("(?i)registered.*stake"), pl.col("amount") > 0
    )
    if registered.height:
        # The sheet may also give 1% of it, under a label that names it.
        fund.facts["registered"] = [registered["amount"].max(), "the results workbook"]
    return figures.drop("file").unique(maintain_order=True)


def _without_copies(sheets: list[pl.DataFrame], fund: FundBuilder) -> list[pl.DataFrame]:
    """Set aside a sheet that repeats another, as a CSV export repeats a sheet of its workbook."""
    kept: list[pl.DataFrame] = []
    content = ["yes", "requested", "depletion", "official"]
    for sheet in sorted(sheets, key=lambda sheet: fund.inputs[sheet["file"][0]].slot != "results"):
        same = [other["file"][0] for other in kept if other[content].equals(sheet[content])]
        if same:
            fund.set_aside(sheet, True, f"a copy of a sheet of {same[0]}", item="title")
        else:
            kept.append(sheet)
            fund.keep(sheet)
    return kept


def _leftovers(sheets: list[pl.DataFrame]) -> pl.DataFrame | None:
    """The leftovers sheet, known by its name or by repeating proposals of several other sheets."""
    named = [sheet for sheet in sheets if sheet["leftovers"][0]]
    if len(named) > 1:
        raise InputError(
            f"{_where(named[0])} and {_where(named[1])} are both leftovers rounds. Leave one out."
        )
    if named:
        return named[0]
    keys = [set(sheet["yes", "requested"].rows()) for sheet in sheets]
    sheets_with = Counter(key for of_sheet in keys for key in of_sheet)
    repeating = [
        sheet
        for sheet, own in zip(sheets, keys, strict=True)
        if all(sheets_with[key] > 1 for key in own)
        and own not in (other for other in keys if other is not own)
    ]
    return max(repeating, key=len, default=None)


def _by_category(sheet: pl.DataFrame) -> list[pl.DataFrame]:
    """A sheet is one category, unless a column says which category each row is in."""
    named = sheet.with_columns(sheet=pl.coalesce(pl.col("category").forward_fill(), "sheet"))
    return named.partition_by("sheet", maintain_order=True)


def _refuse_duplicates(names: tuple[str, ...], categories: list[pl.DataFrame]) -> None:
    seen: dict[object, pl.DataFrame] = {}
    for name, part in zip(names, categories, strict=True):
        for mark in (header_name(name) or name, frozenset(part["title", "requested"].rows())):
            if seen.setdefault(mark, part) is not part:
                raise InputError(
                    f"{_where(seen[mark])} and {_where(part)} give different results for one "
                    "category. Leave one out; `ingest --replace` drops what was ingested before."
                )


def _entrants(leftovers: pl.DataFrame, proposals: pl.DataFrame, fund: FundBuilder) -> pl.DataFrame:
    """The leftovers sheet, with ``proposal`` as each entrant's position among the proposals."""
    found: list[int | None] = [None] * leftovers.height
    for columns in _MATCH_KEYS:
        taken = set(found)
        last_first = reversed(list(enumerate(proposals.select(columns).rows())))
        free = {key: at for at, key in last_first if at not in taken}
        for entrant, key in enumerate(leftovers.select(columns).rows()):
            if found[entrant] is None:
                found[entrant] = free.pop(key, None)
    if unmatched := found.count(None):
        fund.notes.append(
            f"{unmatched:,} entrants of the leftovers round are on no category's sheet. They take "
            "part in that round, but are not counted among the proposals"
        )
    return leftovers.select(
        pl.Series("proposal", found, pl.Int64),
        *PROPOSAL_COLUMNS,
        "barred",
        official_funded="official",
    )


def _where(sheet: pl.DataFrame) -> str:
    return f"{sheet['file'][0]} ({sheet['sheet'][0]!r})"
