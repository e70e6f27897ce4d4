"""Ballots straight from a file, or from a fund in a data folder."""

import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from whalepower.catalyst_etl.reading.ballot_holders import read_holders
from whalepower.catalyst_etl.reading.downloads import refuse_if_no_ballots, warn_of
from whalepower.catalyst_etl.tables.ballots.choices import (
    checked_meanings,
    usual_meaning,
    with_a_row_for_each_part,
)
from whalepower.catalyst_etl.tables.ballots.finding import choose_grid
from whalepower.catalyst_etl.tables.ballots.layout import find_layout
from whalepower.catalyst_etl.tables.ballots.rows import read_ballot_table
from whalepower.catalyst_etl.tables.common.words import OF_A_BALLOT, names_stake
from whalepower.catalyst_etl.tables.download_folder import is_download, open_download
from whalepower.catalyst_etl.tables.files import CellGrid, InputFile, frames, header_name, option
from whalepower.catalyst_etl.tables.files.amounts import ADA_DECIMALS
from whalepower.catalyst_etl.tables.files.options import BallotOptions, as_unicode
from whalepower.catalyst_etl.tables.files.source import PathLike, is_folder
from whalepower.catalyst_etl.tables.holders.choice import candidates
from whalepower.core.electorate import Electorate
from whalepower.core.periods import Periods
from whalepower.core.tree import Tree
from whalepower.errors import InputError, printable


@dataclass(frozen=True)
class BallotReading:
    """The ballots, with codes for their texts, and how they were read.

    ``holders`` are the whole electorate, if that is known.
    """

    ballots: pl.DataFrame
    description: str
    rows: int
    set_aside: pl.DataFrame
    notes: list[str]
    holders: Periods | None


def read_ballots(
    path: PathLike,
    *,
    choices: Mapping[Any, str] | None = None,
    holders: Any = None,
    holder_options: Mapping[str, Any] | None = None,
    periods: Any = None,
    fund: int | None = None,
    quiet: bool = False,
    **options: Any,
) -> pl.DataFrame:
    """Read a table with one row for each ballot, as Snapshot, Tally, Governor or Koios give it.

    Of a voter's ballots on one proposal the latest counts. If they differ and nothing says which
    that is, the file is refused. Warnings tell of each guess, and of the rows that were set aside.

    Parameters
    ----------
    path
        A file of CSV, JSON, JSON Lines, Parquet or xlsx; a folder that `fetch` has filled from
        Snapshot or Cardano; or a data folder with public ballots.
    choices
        What the choices mean that are no usual spelling, such as ``{0: "no", 1: "yes"}``.
    holders
        Each voter's weight, in place of any on the ballots: a file that `read_weights` reads, a
        frame with the columns ``voter`` and ``stake``, a dict or a pandas Series. For several
        bodies, give a dict of those by body, or a list of Cardano's tables.
    holder_options
        How to read the file of holders, such as ``{"stake_column": "amount"}``.
    periods
        Each proposal's period, as a dict, a frame or a file. It is needed where the holders are a
        history, which ``by`` splits, and the ballots have neither that column nor a date.
    fund
        Which fund of a data folder, if several have ballots.
    quiet
        Leave out the line on standard error that says which columns were taken.
    **options
        ``proposal_column``, ``voter_column``, ``choice_column``, ``weight_column``,
        ``time_column``, ``duplicates``, ``skip_blank``, ``skip_polls``, ``one_vote_each``,
        ``complete``, ``where``, ``drop``, ``decimal``, ``encoding``, ``sheet`` and ``records``, as
        :class:`BallotOptions` has them. ``by`` and ``total`` apply to the holders.

    Returns
    -------
    polars.DataFrame
        ``proposal``, ``voter`` and ``choice`` (``"yes"``, ``"no"``, ``"abstain"`` or ``"veto"``)
        as text, and ``weight`` in the first type that keeps every digit: Int64, Float64, Decimal or
        String. Where the file shows them, ``rule``, ``quorum``, ``body`` and ``period`` follow,
        which `decisive` counts by. A split ballot has a row for each choice, with its ``part``.
        A proposal's ``time`` follows where `fit_voters` needs it to put them in order.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("votes.csv").write_text("proposal,voter,support,votes\\n2.10,ash,1,7\\n")
    >>> wp.read_ballots("votes.csv", choices={0: "no", 1: "yes"}, quiet=True).rows()
    [('2.10', 'ash', 'yes', 7)]
    """
    reading = read_with_account(
        path,
        choices=choices,
        holders=holders,
        holder_options=holder_options,
        periods=periods,
        fund=fund,
        **options,
    )
    if not quiet:
        print(printable(f"{as_unicode(str(path))}: {reading.description}"), file=sys.stderr)
    # Gathered text shares its letters, where a cast would copy them for every row.
    ids = (
        pl.Series.gather(*frames.encode(reading.ballots[name])) for name in ("proposal", "voter")
    )
    return reading.ballots.with_columns(
        *ids, pl.col(pl.Categorical).exclude("proposal", "voter").cast(pl.String)
    )


def read_with_account(
    path: PathLike,
    excluded: Sequence[str] = (),
    tree: Tree | None = None,
    /,
    *,
    choices: Any,
    holders: Any,
    holder_options: Any,
    fund: Any,
    periods: Any = None,
    own_weights: bool = False,
    **options: Any,
) -> BallotReading:
    """As :func:`read_ballots`, with what became of every row.

    `excluded` voters are left out. `tree` is that of any rule that the user has named. With
    `own_weights` the ballots keep theirs, and take only their periods from the holders.
    """
    notes = []
    if is_download(path):
        refuse_if_no_ballots(download := open_download(path), path)
        notes += warn_of(download, path)
        holders = path if holders is None and download.holders else holders
        # An epoch may lack its stakes, and the folder's notes then say so.
        usual = {"decimal": ".", "skip_blank": True}
        path, options = download.ballots, options | {n: options.get(n) or usual[n] for n in usual}
    settings = BallotOptions.of(options)
    meanings = checked_meanings({} if choices is None else choices)
    held = _holders(holders, holder_options, settings, tree)
    readings = (
        held.latest.readings if held and not isinstance(holders, Electorate | Periods) else ()
    )
    notes += [note for each in readings for note in each.notes]
    excluded = [*excluded, *(name for each in readings for name in each.excluded)]
    everyone = held
    if is_folder(path):
        from whalepower.catalyst_etl.funds.folder.ballots import open_ballots
        from whalepower.catalyst_etl.funds.folder.loading import load_weights

        fund, file, grid = open_ballots(path, fund, settings)
        if held is None:
            stakes = load_weights(path, fund)
            everyone = Periods.one(Electorate(stakes, decimals=ADA_DECIMALS))
            if settings.one_vote_each:
                everyone = Periods.one(Electorate(stakes.clip(max=1)))
    else:
        file = InputFile.open(path, settings)
        if fund is not None:
            raise InputError(
                f"{path} is a file, and no data folder. Leave out {option('fund')}.", option="fund"
            )
        grid = _choose_grid(file, meanings, frames.text_of(held.names) if held else None)
    file.excluded = list(excluded)
    ballots, rows, description = read_ballot_table(
        grid, file, meanings, held, tree, periods, own_weights=own_weights
    )
    set_aside = file.rows_set_aside.select("row", "item", "reason").sort("row")
    if ballots.height + set_aside.height != rows:
        raise RuntimeError(f"A fault in whalepower: the rows of {grid.place} do not reconcile")
    notes += file.warn(stacklevel=3)
    description += f"; rows: {rows:,}, ballots: {ballots.height:,}, set aside: {set_aside.height:,}"
    return BallotReading(
        with_a_row_for_each_part(ballots), description, rows, set_aside, notes, everyone
    )


def _holders(
    holders: Any, options: Any, settings: BallotOptions, tree: Tree | None
) -> Periods | None:
    if not isinstance(options or {}, Mapping):
        raise InputError("holder_options must be a dict, such as {'stake_column': 'amount'}.")
    own = {name: each for name, each in settings.given().items() if name in ("by", "total")}
    if (options and not isinstance(holders, str | os.PathLike | list)) or (own and holders is None):
        raise InputError(
            f"Options for the holders need their file: give {option('holders')}.", option="holders"
        )
    if holders is None:
        return None
    held = read_holders(holders, own | dict(options or {}), tree)
    return held.changed(_with_one_vote_each) if settings.one_vote_each else held


def _with_one_vote_each(holders: Electorate) -> Electorate:
    if holders.is_partial:
        raise InputError(
            "With one vote each, the number of all holders counts, and their list is partial. List "
            "them all, or give --holder-option complete if no holder is missing."
        )
    return replace(holders, stakes=(~holders.marks("are_options")).astype(int), decimals=0)


def has_only_ballots(path: PathLike, holder_options: Mapping[str, Any]) -> bool:
    """Whether a file has a voter and a choice in each row, and no table of stake beside them."""
    places = {name: holder_options.get(name) for name in ("encoding", "sheet", "records")}
    with suppress(InputError):
        settings = BallotOptions.of({name: value for name, value in places.items() if value})
        file = InputFile.open(path, settings)
        grid = _choose_grid(file, {}, None)
        others = (one for one in candidates(file.grids, file) if one.place != grid.place)
        if any(names_stake(name) for one in others for row in one.head[:1] for name in row.names):
            return False
        layout = find_layout(grid, file, needs_weight=False)
        if layout.marks:
            return True
        cells = layout.columns.cells(layout.roles["choice"])
        are_numbered = OF_A_BALLOT.fullmatch(header_name(layout.title("choice")))
        found = [cell for cell in cells if usual_meaning(cell) or (are_numbered and len(cell) == 1)]
        return 2 * len(found) > len(cells)
    return False


def _choose_grid(file: InputFile, meanings: dict[str, str], holders: pl.Series | None) -> CellGrid:
    grid = choose_grid(file, meanings, holders)
    if any({"fragment id", "caster"} <= set(row.names) for row in grid.head):
        raise InputError(
            f"{grid.place} holds Catalyst's ballots, which need their fund's stake and rules. "
            "Add it to a data folder with `whalepower ingest`, and give that folder in its place."
        )
    return grid
