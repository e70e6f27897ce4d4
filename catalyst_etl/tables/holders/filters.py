"""The holders who do not vote: by the user's word, or because their chain does not let them.

Rows are only marked here, with a ``reason``, so that their amounts can still be accounted for.
"""

import operator
from collections import defaultdict

import polars as pl

from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.common.cells import are_blank
from whalepower.catalyst_etl.tables.common.columns import Columns
from whalepower.catalyst_etl.tables.common.ids import are_among, folded
from whalepower.catalyst_etl.tables.common.labels import are_in_time, labels_of
from whalepower.catalyst_etl.tables.files import InputFile, option, quoted
from whalepower.catalyst_etl.tables.files.amounts import STORED_FRACTION, listed
from whalepower.catalyst_etl.tables.files.frames import encode
from whalepower.catalyst_etl.tables.files.options import DATE, Filter
from whalepower.catalyst_etl.tables.holders.chains import are_predefined, without_a_vote
from whalepower.catalyst_etl.tables.holders.columns import HolderColumns
from whalepower.errors import InputError

# A row that is neither marked to go nor kept by the user.
IS_OPEN = pl.col("reason").is_null() & ~pl.col("is_kept")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MAX_STATUSES = 6  # a column with more values than this is no status

Tests = dict[int, list[Filter]]


def tests_by_column(columns: Columns, file: InputFile) -> Tests:
    """The user's tests of rows, by the position of their column."""
    tests = defaultdict(list)
    for test in map(Filter.parse, file.options.where or ()):
        tests[columns.position(test.column, "where")].append(test)
    return dict(tests)


def with_reasons(
    rows: pl.DataFrame,
    columns: HolderColumns,
    tests: Tests,
    file: InputFile,
    *,
    keeps_options: bool,
) -> pl.DataFrame:
    """Add ``is_kept`` for the holders whom the user keeps, and a ``reason`` for those who go.

    ``is_other`` marks the rows of another period or token than the one that the user chose.
    With `keeps_options`, Cardano's predefined options are kept too, and ``is_option`` marks them.
    """
    options, place = file.options, columns.grid.place
    names = [rows["name"], rows["as_listed"], *(rows[str(at)] for at in columns.identifiers)]
    rows = rows.with_columns(
        is_kept=are_among(names, options.keep, "keep", place), reason=pl.lit(None, pl.String)
    )
    is_other = pl.repeat(False, rows.height, eager=True)
    is_excluded = dropped = are_among(names, options.drop, "drop", place)
    for at, of_column in tests.items():
        fails, reason = failing(rows[str(at)], of_column, place)
        rows = _marked(rows, fails, reason)
        # A test of the period says when the stakes were taken, and not who may vote.
        if at in columns.splitting:
            is_other |= fails
        else:
            is_excluded = is_excluded | fails
    rows = _marked(rows, dropped, "dropped by name").with_columns(is_other=is_other)
    if is_excluded.any():
        others = rows["name"].filter(~is_excluded).implode()
        file.excluded = rows["name"].filter(is_excluded & ~rows["name"].is_in(others)).to_list()
    is_option = (IS_OPEN & are_predefined(rows, columns)) if keeps_options else pl.lit(False)
    rows = rows.with_columns(is_option=is_option, is_kept=pl.col("is_kept") | is_option)
    statuses = [at for at in columns.matching(words.STATUS) if at not in tests]
    for found, reason, why in without_a_vote(rows, columns, statuses):
        if (found := found.fill_null(False) & rows.select(IS_OPEN).to_series()).any():
            file.notes.append(why)
            rows = _marked(rows, found, reason)
    if options.skip_blank and columns.stake is not None:
        rows = _marked(rows, are_blank(rows["cell"]), "no amount")
    _note_statuses(rows.filter(IS_OPEN), {columns.title(at): str(at) for at in statuses}, file)
    return rows


def _marked(rows: pl.DataFrame, where: pl.Series, reason: str) -> pl.DataFrame:
    return rows.with_columns(pl.col("reason").fill_null(pl.when(where).then(pl.lit(reason))))


def failing(cells: pl.Series, tests: list[Filter], place: str) -> tuple[pl.Series, str]:
    """Which cells fail the tests of their column, and the reason to give for their rows.

    Text is compared as `folded`. A value that no row has is most likely misspelt.
    """
    text = cells.fill_null("").str.replace(STORED_FRACTION, "${1}")
    distinct, positions = encode(text)
    lower = folded(distinct).gather(positions)
    typed = {test: folded(pl.Series([test.value])).item() for test in tests}
    wanted = [typed[test] for test in tests if test.relation == "="]
    passes = lower.is_in(wanted) | (not wanted)
    for test in tests:
        compare = _COMPARISONS.get(test.relation)
        if compare and DATE.fullmatch(test.value):
            passes &= compare(_dates(text, test, place).str.head(len(test.value)), test.value)
        elif compare:
            numbers = text.cast(pl.Float64, strict=False)
            if len(others := text.filter(numbers.is_null() & (text != ""))):
                raise InputError(
                    f"{place}: {option('where', str(test))} compares plain numbers, and the "
                    f"column holds {quoted(others[0])}. Use = or != for it.",
                    option="where",
                )
            passes &= compare(numbers, float(test.value)).fill_null(False)
        elif typed[test] not in lower:
            values = text.unique(maintain_order=True).head(_MAX_STATUSES)
            raise InputError(
                f"{place}: no row has {quoted(test.value)} in {quoted(test.column)}. Give "
                f"{option('where')} a value that it has, such as {listed(values)}.",
                option="where",
            )
        elif test.relation == "!=":
            passes &= lower != typed[test]
    return ~passes, f"not {', '.join(map(str, tests))}"


def _dates(text: pl.Series, test: Filter, place: str) -> pl.Series:
    """Each cell as 2024-01-31, so that they compare as text."""
    labels, positions = labels_of(text)
    if not (isinstance(labels[0], str) and are_in_time(labels)):
        raise InputError(
            f"{place}: {option('where', str(test))} compares dates, and not every cell of that "
            "column is plainly one. Write each as 2024-01-31, or use = or != for it.",
            option="where",
        )
    return pl.Series(labels).gather(positions)


def _note_statuses(counted: pl.DataFrame, statuses: dict[str, str], file: InputFile) -> None:
    """Tell of rows that were counted although they may have no vote."""
    for title, name in statuses.items():
        counts = counted[name].drop_nulls().value_counts(name="rows")
        if 1 < counts.height <= _MAX_STATUSES:
            values = ", ".join(
                f"{count:,} {quoted(value)}" for value, count in sorted(counts.rows())
            )
            file.notes.append(
                f"rows differ in {quoted(title)} ({values}), and all were counted. If only some "
                f"may vote, choose them with {option('where', f'{title}=VALUE')}"
            )
