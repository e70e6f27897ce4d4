"""The electorate of a download folder: Cardano's bodies by epoch, or a space's voters."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from whalepower.catalyst_etl.reading.electorate import read_periods, what_to_read
from whalepower.catalyst_etl.tables.download_folder import Download, open_download
from whalepower.catalyst_etl.tables.files.options import ReadOptions
from whalepower.catalyst_etl.tables.files.source import PathLike
from whalepower.core.bodies import DREPS
from whalepower.core.electorate import Electorate
from whalepower.core.periods import Periods
from whalepower.core.tree import Tree
from whalepower.errors import InputError, WhalepowerWarning

EPOCH = "epoch"
_COMMITTEE = "committee"
_AT_THE_LATEST_BALLOT = {"stake_column": "weight", "duplicates": "last", "decimal": "."}


def read_download(
    path: PathLike, tree: Tree | None, options: Mapping[str, Any], *, for_ballots: bool = False
) -> Periods:
    """The bodies of a rule, or else the DReps. Ballots of several bodies need them all."""
    download = open_download(path)
    options = {name: each for name, each in options.items() if each is not None}
    notes = [] if for_ballots else warn_of(download, path)
    if download.holders:
        named = [body for body in download.holders if tree is None or body in tree.bodies]
        bodies = [*download.holders] if for_ballots and named else named or [DREPS]
        periods = _by_epoch(download, bodies, tree, options, for_ballots=for_ballots)
    else:
        refuse_if_no_ballots(download, path)
        how = what_to_read(tree, _AT_THE_LATEST_BALLOT | options)
        periods = read_periods(download.ballots, for_ballots=for_ballots, **how)
    first, *others = periods.latest.readings
    readings = replace(first, notes=[*notes, *first.notes]), *others
    return periods.changed(lambda each: replace(each, readings=readings))


def warn_of(download: Download, path: PathLike) -> list[str]:
    """Warn of what the fetch left out, or found to differ. Returns those notes."""
    for note in download.notes:
        warnings.warn(f"{path}: {note}", WhalepowerWarning, stacklevel=3)
    return download.notes


def refuse_if_no_ballots(download: Download, path: PathLike) -> None:
    if not download.has_ballots:
        raise InputError(
            " ".join([f"{path} has no ballot on a finished vote of Yes and No.", *download.notes])
        )


def _by_epoch(
    download: Download,
    bodies: list[str],
    tree: Tree | None,
    options: dict[str, Any],
    *,
    for_ballots: bool,
) -> Periods:
    """Only the epochs in which each body has a voter with stake are electorates."""
    tables = {body: pl.read_parquet(download.holders[body]) for body in bodies}
    is_voter = (pl.nth(2) > 0) & ~pl.col("voter").str.starts_with("drep_always_")
    epochs = set.intersection(*(set(each.filter(is_voter)[EPOCH]) for each in tables.values()))
    known = pl.concat(each["voter"] for each in tables.values())
    given, parts = ReadOptions.of({name: options.get(name) for name in ("where", "drop")}), []
    for body, table in tables.items():
        tests = [f"{EPOCH}!={each}" for each in sorted(set(table[EPOCH]) - epochs)]
        own = {
            "by": EPOCH,
            **options,
            "where": [*(given.where or ()), *tests, *["stake>0"] * (body == _COMMITTEE)],
            "drop": [
                each for each in given.drop or () if each in table["voter"] or each not in known
            ],
        }
        periods = read_periods(
            download.holders[body], for_ballots=for_ballots, **what_to_read(tree, own)
        )
        parts.append(periods.changed(partial(_in_body, body=body)))
    return parts[0] if len(parts) == 1 else Periods.together(parts, Electorate.together)


def _in_body(voters: Electorate, body: str) -> Electorate:
    """The committee's members hold seats, and no stake."""
    if body == _COMMITTEE:
        voters = replace(voters, stakes=np.zeros(voters.size, int), seats={body: voters.size})
    return voters.in_body(body)
