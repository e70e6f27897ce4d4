"""Each ballot's proposal and voter."""

import polars as pl

from whalepower.catalyst_etl.tables.ballots.layout import BallotLayout
from whalepower.catalyst_etl.tables.common import ids
from whalepower.catalyst_etl.tables.files import CellGrid, InputFile, option, quoted
from whalepower.catalyst_etl.tables.files.amounts import first_true, listed
from whalepower.catalyst_etl.tables.files.frames import encode
from whalepower.errors import InputError


def with_ids(
    rows: pl.DataFrame, layout: BallotLayout, holders: pl.Series | None, file: InputFile
) -> pl.DataFrame:
    """Give each ballot a proposal, and each id one spelling. Dropped voters are set aside."""
    grid = layout.grid
    if "proposal" not in layout.roles:
        rows = rows.with_columns(proposal=pl.lit(grid.name, pl.Categorical))
        file.notes.append(
            f"no header says proposal, so all ballots were taken to be on {quoted(grid.name)}. "
            f"{option('proposal_column')} chooses a column"
        )
    for role, known in ("proposal", None), ("voter", holders):
        if role in layout.roles:
            names, positions = encode(rows[role])
            names = _spelt(ids.as_ids(names), known, file)
            rows = rows.with_columns(names.cast(pl.Categorical).gather(positions))
            refuse_blanks(rows, rows[role], grid, file)
            rows = file.set_aside(rows, pl.col(role).is_null(), f"no {role}")
    if "proposal" in layout.roles:
        rows = _with_sittings(rows, layout, file)
    if "body" in layout.roles:
        bodies, positions = encode(rows["body"])
        rows = rows.with_columns(
            ids.in_first_spelling(bodies, ids.folded(bodies)).gather(positions)
        )
    return _without_dropped(rows, grid, file) if file.options.drop or file.excluded else rows


def _with_sittings(rows: pl.DataFrame, layout: BallotLayout, file: InputFile) -> pl.DataFrame:
    """Where two sittings each have a proposal 7, they become "7 (117)" and "7 (118)"."""
    for at in layout.sittings:
        sitting = pl.col(str(at))
        if rows.select((sitting.drop_nulls().n_unique().over("proposal") > 1).any()).item():
            refuse_blanks(rows, rows[str(at)].alias(layout.columns.title(at)), layout.grid, file)
            rows = file.set_aside(rows, sitting.is_null(), "no proposal")
            whole_id = pl.format("{} ({})", "proposal", sitting)
            rows = rows.with_columns(proposal=whole_id.cast(pl.Categorical))
            file.notes.append(f"proposals were told apart by {layout.columns.listed([at])} too")
    return rows


def _without_dropped(rows: pl.DataFrame, grid: CellGrid, file: InputFile) -> pl.DataFrame:
    voters, positions = encode(rows["voter"])
    dropped = ids.are_among([voters], file.options.drop, "drop", grid.place)
    excluded = ids.spelt_as(pl.Series(file.excluded, dtype=pl.String), voters).drop_nulls()
    rows = rows.with_columns(is_excluded=voters.is_in(excluded.implode()).gather(positions))
    rows = file.set_aside(rows, dropped.gather(positions), "dropped by name")
    return file.set_aside(rows, pl.col("is_excluded"), "left out of the table of holders")


def refuse_blanks(rows: pl.DataFrame, cells: pl.Series, grid: CellGrid, file: InputFile) -> None:
    """Refuse the first blank cell of a column, unless the user sets such rows aside."""
    if cells.has_nulls() and not file.options.skip_blank:
        raise InputError(
            f"{grid.at(rows['row'][first_true(cells.is_null())])}: the ballot has no {cells.name} "
            f"(ballots like it: {cells.null_count():,}). Fill it in, or set such ballots aside "
            f"with {option('skip_blank')}.",
            option="skip_blank",
        )


def refuse_merged_votes(rows: pl.DataFrame, layout: BallotLayout, tested: list[int]) -> None:
    """Refuse to add up what may be several proposals, or several bodies' votes on one."""
    columns = layout.columns
    for at in layout.groupings if rows["proposal"].n_unique() == 1 else []:
        cells = rows[str(at)].drop_nulls()
        if 1 < cells.n_unique() < len(cells) and at not in tested:
            raise InputError(
                f"{layout.grid.place}: the ballots seem to be on one proposal, but they fall into "
                f"groups by {columns.listed([at])}. If those are the proposals, give "
                f"{option('proposal_column', columns.title(at))}. If not, remove that column.",
                option="proposal_column",
            )
    is_open = "body" in layout.roles and layout.roles["body"] not in tested
    bodies = pl.col("body").drop_nulls().n_unique().over("proposal")
    if is_open and rows.select(bodies.max()).item() > 1:
        raise InputError(
            f"{layout.grid.place}: {advice_on_bodies(rows, layout, rows)}. To count several "
            "together, repeat it for each.",
            option="where",
        )


def advice_on_bodies(
    rows: pl.DataFrame, layout: BallotLayout, likeliest: pl.DataFrame
) -> str | None:
    """How to choose one, if the rows are of several bodies or contracts."""
    if "body" not in layout.roles or len(bodies := encode(rows["body"])[0]) < 2:
        return None
    title, example = layout.title("body"), next(iter(likeliest["body"].drop_nulls()), bodies[0])
    return (
        f"The ballots differ in {quoted(title)} ({listed(bodies)}). "
        f"To count one alone, give {option('where', f'{title}={example}')}"
    )


def _spelt(names: pl.Series, holders: pl.Series | None, file: InputFile) -> pl.Series:
    """Null for a name that is none. Names that look alike are one, unless they are two holders'."""
    keys, is_nobody = ids.looks_of(names), ids.name_nobody(names)
    if holders is not None:
        known = ids.spelt_as(names, holders)
        keys, is_nobody = known.fill_null(keys), is_nobody & known.is_null()
    spelt = ids.in_first_spelling(names, keys)
    for name in names.filter(names.str.contains(ids.ROUNDED_ID)).head(1):
        file.notes.append(f"ids such as {quoted(name)} have lost digits. Export them as text")
    respelt = (spelt != names) & ~is_nobody & ~names.str.starts_with("0x")
    for name, first in zip(names.filter(respelt).head(1), spelt.filter(respelt), strict=False):
        file.notes.append(
            f"{quoted(first)} and {quoted(name)} were taken for one {names.name}. If they are "
            "two, name them apart"
        )
    return spelt.set(is_nobody, None)
