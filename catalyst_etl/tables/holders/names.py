"""What each holder is called, and what it means when a name is there twice."""

import polars as pl

from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.common.cells import Kind
from whalepower.catalyst_etl.tables.common.ids import as_ids, name_nobody
from whalepower.catalyst_etl.tables.files import InputFile, option, quoted
from whalepower.catalyst_etl.tables.files.amounts import first_true
from whalepower.catalyst_etl.tables.files.options import Remedy
from whalepower.catalyst_etl.tables.holders.columns import HolderColumns


def with_names(rows: pl.DataFrame, columns: HolderColumns, file: InputFile) -> pl.DataFrame:
    """Add ``name``, which no row lacks, and the name ``as_listed``.

    A unique id replaces names that repeat, since two people may share one. Likewise, a whole column
    of names replaces ids that some rows lack.
    """
    if columns.voter is None:
        return rows.with_columns(
            name=pl.int_range(1, pl.len() + 1).over("period").cast(pl.String), as_listed="voter"
        )
    ids = as_ids(rows["voter"])
    # One holder may well be listed as Unknown, but several who are so listed are strangers.
    nobody = name_nobody(ids)
    rows = rows.with_columns(voter=ids.set(nobody & (nobody.sum() > 1), None), as_listed=ids)
    word, known = words.voter_word(columns.voter_name), _in_period(rows, ids.set(nobody, None))
    has_gaps = word == "id" and nobody.any() and known.is_unique().all()
    may_yield = has_gaps or word in ("name", None)
    if may_yield and not file.options.voter_column and not columns.matching(words.OF_A_BALLOT):
        at = _unique_identifier(rows, known, columns)
        at = _lasting_identifier(rows, columns) if at is None else at
        # Numbers may only count the rows, so they do not overrule what the user says of duplicates.
        if at is not None and not (file.options.duplicates and columns.kinds[at] == Kind.NUMBERS):
            file.notes.append(
                f"names in {columns.listed([columns.voter])} repeat, change or are missing, so "
                f"holders were told apart by {columns.listed([at])}. "
                f"{option('voter_column', columns.title(at))} confirms it"
            )
            rows = rows.with_columns(voter=pl.coalesce(_named(rows[str(at)]), "voter"))
            columns.voter = at
    return rows.with_columns(name=pl.col("voter").fill_null(pl.format("(row {})", "row")))


def _named(cells: pl.Series) -> pl.Series:
    ids = as_ids(cells)
    return ids.set(name_nobody(ids), None)


def _in_period(rows: pl.DataFrame, ids: pl.Series) -> pl.Series:
    """The ids that are not null, so that two are equal only within one period."""
    is_one = rows["period"].min() == rows["period"].max()
    return (ids if is_one else rows["period"].cast(pl.String) + " " + ids).drop_nulls()


def note_unnamed(rows: pl.DataFrame, columns: HolderColumns, file: InputFile) -> None:
    unnamed = rows["voter"].is_null() & rows["reason"].is_null()
    if columns.voter is not None and unnamed.any():
        file.notes.append(
            f"{unnamed.sum():,} rows name no holder (the first is row "
            f"{rows['row'][first_true(unnamed)]:,}), and each was kept as a voter of its own"
        )


def advice_on_duplicates(
    rows: pl.DataFrame, columns: HolderColumns, file: InputFile
) -> Remedy | None:
    """What to do about a holder who is listed twice, where the other columns show why."""
    rows, is_summed = rows.filter(pl.col("reason").is_null()), file.options.duplicates == "sum"
    if of_ballots := columns.matching(words.OF_A_BALLOT):
        cause = f"rows look like ballots, since it has {columns.listed(of_ballots)}"
        effect = ". Adding them up multiplies each stake by its turnout" * is_summed
        file.notes.append(f"its {cause}, so it lists only those who voted{effect}")
        return Remedy(
            f"Its {cause}, and `whalepower ballots` counts those. To take each voter once as a "
            f"holder, with the weight of their last row, give {option('duplicates', 'last')}.",
            "duplicates",
        )
    if columns.by is not None or not rows["name"].is_duplicated().any():
        return None
    for at in columns.matching(words.PERIOD):
        periods = rows[str(at)].drop_nulls()
        if periods.n_unique() > 1 and rows.select("name", str(at)).is_unique().all():
            title = columns.title(at)
            if is_summed:
                file.notes.append(f"amounts of different {quoted(title)} were added up")
            return Remedy(
                f"The rows differ in {quoted(title)}. If each is the stake at that time, give "
                f"{option('by', title)}, or choose "
                f"one time, as with {option('where', f'{title}={periods[-1]}')}. If they are "
                f"deposits, add them up with {option('duplicates', 'sum')}.",
                "where",
            )
    return None


def _unique_identifier(rows: pl.DataFrame, names: pl.Series, columns: HolderColumns) -> int | None:
    """A column in which no cell repeats, and which tells more rows apart than the names do."""
    if not columns.stand_ins or (named := names.n_unique()) == rows.height:
        return None
    cells = {at: _in_period(rows, _named(rows[str(at)])) for at in columns.stand_ins}
    return next((at for at, ids in cells.items() if len(ids) == ids.n_unique() > named), None)


def _lasting_identifier(rows: pl.DataFrame, columns: HolderColumns) -> int | None:
    """A column of ids, if a holder keeps theirs and changes their name from period to period."""
    for at in columns.identifiers if columns.by is not None else ():
        ids = _named(rows[str(at)])
        is_id = columns.kinds[at] == Kind.TEXT and _in_period(rows, ids).n_unique() == rows.height
        if is_id and rows.select(ids, "voter").n_unique() > ids.n_unique():
            return at
    return None
