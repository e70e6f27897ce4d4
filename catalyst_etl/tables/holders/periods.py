"""The electorates that one table may hold: by epoch, by date or by token. None is ever pooled."""

from statistics import median

import polars as pl

from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.common.cells import Kind, are_blank
from whalepower.catalyst_etl.tables.common.ids import in_first_spelling
from whalepower.catalyst_etl.tables.common.keys import canonical_keys
from whalepower.catalyst_etl.tables.common.labels import are_in_time, labels_of
from whalepower.catalyst_etl.tables.files import InputFile, option, quoted
from whalepower.catalyst_etl.tables.files.amounts import first_true, listed
from whalepower.catalyst_etl.tables.holders.columns import HolderColumns
from whalepower.core.periods import Label
from whalepower.errors import InputError

# In a history, at least this part of the rows are of a holder whom the period before has too.
_RECURRING = 0.5
# A column such as "company" may tell of each holder. It tells electorates apart from this size on.
_ROWS_AN_ELECTORATE = 2
_NEIGHBOURS = 3  # on each side, with which a period is compared
_FAR_SMALLER = 0.5


def with_periods(
    rows: pl.DataFrame, columns: HolderColumns, file: InputFile
) -> tuple[pl.DataFrame, list[Label]]:
    """The labels in their order. The rows gain ``period``, which is a position among those."""
    if columns.by is None:
        return rows.with_columns(period=pl.lit(0, pl.UInt32)), [None]
    at = str(columns.by)
    is_total = rows["voter"].str.contains(words.TOTAL)
    # A total of all periods has its label in either column.
    is_total = (are_blank(rows[at]) & is_total) | rows[at].str.contains(words.TOTAL)
    rows = file.set_aside(rows, is_total, "totals row", item="cell")
    if file.options.skip_blank:
        rows = file.set_aside(rows, are_blank(rows[at]), f"no {columns.title(columns.by)}")
    if (is_blank := are_blank(rows[at])).any():
        raise InputError(
            f"{columns.grid.at(rows['row'][first_true(is_blank)])}: the row has no "
            f"{quoted(columns.title(columns.by))}. Fill it in, or set such rows aside with "
            f"{option('skip_blank')}.",
            option="skip_blank",
        )
    labels, positions = labels_of(rows[at])
    return rows.with_columns(period=positions), [*labels]


def in_one_spelling(rows: pl.DataFrame) -> pl.DataFrame:
    """A holder keeps their name, even where a later period spells their address otherwise."""
    return rows.with_columns(name=in_first_spelling(rows["name"], canonical_keys(rows["name"])))


def refuse_several(rows: pl.DataFrame, columns: HolderColumns) -> None:
    """Refuse rows that plainly are of several electorates, other than those that `by` parts."""
    rows = rows.filter(pl.col("reason").is_null())
    for at in columns.splitting:
        if at == columns.by:
            continue
        own = rows.filter(~are_blank(rows[str(at)])).with_columns(label=str(at))
        sizes = own.group_by("period").agg(pl.col("label").n_unique())["label"]
        if (sizes < 2).all() or not _are_several(own, at, columns):
            continue
        title, labels = columns.title(at), own["label"].unique(maintain_order=True)
        if columns.voter is None and len(labels) == own.height:
            raise InputError(
                f"{columns.grid.place} has one row for each {quoted(title)}, and names no holders. "
                "A history needs a row for each holder in each period. If each row is a holder, "
                f"give {option('voter_column', title)}.",
                option="voter_column",
            )
        one = option("where", f"{title}={labels[-1]}")
        remedy = f"Give {option('by', title)} to take each by itself, or choose one, as with {one}."
        if columns.by is not None:
            remedy = f"Choose one, as with {one}."
        raise InputError(
            f"{columns.grid.place} holds several electorates, one for each {quoted(title)}: "
            f"{listed(labels)}. {remedy} If the rows are one electorate, remove that column.",
            option="by" if columns.by is None else "where",
        )


def _are_several(rows: pl.DataFrame, at: int, columns: HolderColumns) -> bool:
    """A date may also say when each holder joined, or when they made a deposit."""
    name, size = columns.names[at], rows.height / rows["label"].n_unique()
    if columns.title(at) == columns.grid.by or (words.TOKEN.fullmatch(name) and size > 1):
        return True
    if words.COMPANY.fullmatch(name) and size >= _ROWS_AN_ELECTORATE:
        return True
    if columns.voter is None:
        return size > 1 or (columns.kinds[at] != Kind.DATES and bool(words.PERIOD.fullmatch(name)))
    kinds = ["name"] + ["as_listed"] * (not rows["name"].equals(rows["as_listed"]))
    return size > 1 and any(_recur(rows, rows[each]) for each in kinds)


def _recur(rows: pl.DataFrame, names: pl.Series) -> bool:
    if names.is_unique().all():
        return False
    step = labels_of(rows["label"])[1].cast(pl.Int64)
    pairs = rows.select("period", step=step, key=canonical_keys(names)).drop_nulls().unique()
    again = pairs.join(pairs.with_columns(pl.col("step") + 1), pairs.columns, "semi")
    # The first period has none before it, and the last none after it.
    possible = min(int((pairs["step"] != end).sum()) for end in (step.min(), step.max()))
    return again.height >= max(1, _RECURRING * possible)


def note_small(voters: dict[Label, pl.DataFrame], by: str, file: InputFile) -> None:
    """Tell of each period that has far fewer holders, or far less stake, than those around it."""
    labels = list(voters)
    if len(labels) < 2 or not are_in_time(labels):
        return
    sizes = {
        "holders": [float(each.height) for each in voters.values()],
        "stake": [float(each["stake"].cast(pl.Float64).sum()) for each in voters.values()],
    }
    for at, label in enumerate(labels):
        for name, own in sizes.items():
            sides = own[max(0, at - _NEIGHBOURS) : at], own[at + 1 : at + 1 + _NEIGHBOURS]
            if own[at] < _FAR_SMALLER * (usual := min(median(each) for each in sides if each)):
                file.small_periods.append(label)
                file.notes.append(
                    f"{by} {label} is far smaller than its neighbours ({name}: {own[at]:,.6g} "
                    f"beside {usual:,.6g}), so its rows may be cut short. "
                    f"{option('where', f'{by}!={label}')} leaves it out"
                )
                break
