"""The Validation sheet of a results workbook: labelled budgets and the registered stake."""

import re

import polars as pl

from whalepower.catalyst_etl.funds.formats import lists_budgets
from whalepower.catalyst_etl.funds.readers.base import ExportFile
from whalepower.catalyst_etl.tables.files import CellGrid, amounts, header_name
from whalepower.catalyst_etl.tables.files.amounts import looks_like_number
from whalepower.catalyst_etl.tables.files.grids.grid import without_errors

FIGURES = pl.Schema({"label": pl.String, "amount": pl.Int64})

_WRAPPED = re.compile(r"(?i)^fund size\s*\((.*?)\)?$")


def read(grid: CellGrid, file: ExportFile) -> tuple[int, pl.DataFrame]:
    """The number of rows of a sheet that has no proposals, and its figures in millionths."""
    wanted = lists_budgets(grid) or "validation" in grid.name.lower()
    count, heading = 0, ""
    found, unused = [], []
    for batch in grid.filled():
        rows = batch.with_columns(without_errors(pl.exclude("row")))
        for row, *cells in rows.filter(pl.any_horizontal(pl.exclude("row").is_not_null())).rows():
            count += 1
            label, *rest = filter(None, cells)
            if looks_like_number(label) and not rest:
                label, rest = heading, [label]
            heading = label
            figure = next((cell for cell in rest if looks_like_number(cell)), None)
            if wanted and figure and "-" not in figure:
                found.append((row, _WRAPPED.sub(r"\1", label).strip(), figure))
            else:
                unused.append((row, f"{grid.name}: {label}"))
    listed = pl.DataFrame(unused, {"row": pl.Int64, "item": pl.String}, orient="row")
    file.set_aside(listed, True, "heading" if wanted else "on a sheet without results", item="item")
    if listed.height and not wanted and not grid.hidden:
        file.notes.append(
            f"the sheet {grid.name!r} has no Proposal and Yes headers, and was not read"
        )
    schema = {"row": pl.Int64, "label": pl.String, "figure": pl.String}
    figures = pl.DataFrame(found, schema, orient="row")
    place, decimal = grid.places(figures), file.options.decimal
    plain = amounts.parse(figures["figure"], place, file.notes, decimal=decimal, comma_groups=True)
    return count, figures.select("label", amount=amounts.to_millionths(plain, place))


def matches(sheet: str, labels: list[str]) -> list[int]:
    """The positions of the labels that fit a sheet's name, which Excel shortens and strips."""
    name = _letters_and_digits(sheet)
    plain = [_letters_and_digits(label) for label in labels]
    same = [at for at, label in enumerate(plain) if label == name]
    return same or [at for at, label in enumerate(plain) if name and label.startswith(name)]


def _letters_and_digits(name: str) -> str:
    return header_name(name).replace(" ", "")
