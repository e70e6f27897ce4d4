"""The budget that a results sheet started from."""

import polars as pl

from whalepower.catalyst_etl.funds.assembly.builder import FundBuilder
from whalepower.catalyst_etl.funds.readers.validation_sheet import matches
from whalepower.catalyst_etl.tables.files.amounts import format_ada


def name_and_budget(
    sheet: str, rows: pl.DataFrame, figures: pl.DataFrame, fund: FundBuilder
) -> tuple[str, int | None]:
    """A sheet's full name and its budget, from Validation and from the sheet's own depletion.

    The Validation sheet names some categories differently, and a CSV export has no such sheet. So
    the budget is also worked back from the top row's Fund depletion, which is what was left after
    that proposal. Where the two differ this one wins, since the sheet's formulas used it.
    """
    named = [figures.row(at) for at in matches(sheet, figures["label"].to_list())]
    if not rows["depletion"].count():
        return named[0] if len(named) == 1 else (sheet, None)
    depletion = pl.col("depletion")
    top = rows.drop_nulls("depletion")
    if not top["depletion"].is_sorted(descending=True):
        net = pl.col("yes") - pl.col("no").fill_null(0)
        top = top.sort(net, descending=True, maintain_order=True)
    row = top.filter(depletion == depletion.max()).row(0, named=True)
    if_unpaid, if_paid = row["depletion"], row["depletion"] + row["requested"]
    for label, amount in named:
        if amount in (if_unpaid, if_paid):
            return label, amount

    listed = {if_unpaid, if_paid} & set(figures["amount"])
    if row["verdict"] is False:
        budget = if_unpaid
    elif row["verdict"] and row["requested"] <= if_unpaid:
        budget = if_paid
    elif len(listed) == 1:
        budget = listed.pop()
    else:
        # A top request larger than what is left after it may or may not have been paid from it.
        budget = if_unpaid if row["official"] is False else if_paid
    if len(named) == 1:
        fund.notes.append(
            f"Validation gives {named[0][0]!r} a budget of {format_ada(named[0][1])}, but its "
            f"sheet starts from {format_ada(budget)}, which was used"
        )
    return sheet, budget
