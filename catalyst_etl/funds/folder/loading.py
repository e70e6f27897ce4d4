"""Reading a data folder."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, Literal

import numpy as np
import polars as pl

from whalepower.catalyst_etl.funds.folder.account import FileAccount, file_accounts
from whalepower.catalyst_etl.funds.folder.migration import with_real_stake
from whalepower.catalyst_etl.funds.folder.versions import DataFolder, Entry, Outdated
from whalepower.catalyst_etl.funds.rules.rulebook import FundRules, Rulebook, check_fund
from whalepower.catalyst_etl.funds.weights import as_tallied
from whalepower.catalyst_etl.tables.files.source import PathLike
from whalepower.errors import InputError, WhalepowerWarning

VOTER_TABLES = "stake", "active"  # the fuller one comes first


@dataclass(frozen=True)
class FundInfo:
    """A fund as the manifest describes it: rows by table, and SHA-256 by input file."""

    fund: int
    tables: dict[str, int]
    inputs: dict[str, str]
    notes: list[str]
    synthetic: bool
    registered_lovelace: int | None
    currency: str
    coin: str  # of its stake: "ADA" or "tokens"
    files: list[FileAccount]
    reform: dict[str, Any]  # as in an `Electorate`
    active_is_partial: bool = False  # whether its results count voters who are not listed


def list_funds(data: PathLike) -> dict[int, tuple[str, ...]]:
    """The funds of a data folder, each with the names of its tables."""
    return {fund: tuple(entry["tables"]) for fund, entry in _funds(DataFolder(data)).items()}


def fund_info(data: PathLike, fund: int) -> FundInfo:
    """What a fund holds and where it came from."""
    entry, _ = load_fund(data, fund)
    return FundInfo(
        fund=int(fund),
        tables=entry["tables"],
        inputs={name: record["sha256"] for name, record in entry["inputs"].items()},
        notes=entry["notes"],
        synthetic=any("synthetic" in name.lower() for name in entry["inputs"]),
        registered_lovelace=entry["facts"].get("registered", [None])[0],
        currency=entry["rules"]["currency"],
        coin=entry["facts"].get("coin", "ADA"),
        files=file_accounts(entry),
        reform=reform_of(fund, entry),
        active_is_partial="active_is_partial" in entry["facts"],
    )


def stored_rules(fund: int, entry: Entry) -> FundRules:
    """The rules that a fund was ingested with. Any that did not exist then are today's."""
    return FundRules(**Rulebook(entry["added_rules"], {}).of(fund).model_dump() | entry["rules"])


def inputs_of_stake(entry: Entry) -> dict[str, Entry]:
    """The inputs that the voters come from. Files of the whole stake agree, so one is enough."""
    whole, active = (
        [(name, record) for name, record in entry["inputs"].items() if record["slot"] == slot]
        for slot in VOTER_TABLES
    )
    return dict(whole[:1] or active)


def reform_of(fund: int, entry: Entry) -> dict[str, Any]:
    """Any cap, minimum in lovelace and exponent by which the fund's stake became weight."""
    exponent = float(Fraction(stored_rules(fund, entry).exponent))
    reform = {} if exponent == 1 else {"exponent": exponent}
    for record in inputs_of_stake(entry).values():
        reform |= record["facts"].get("reform", {})
    return reform


def funds_with(data: PathLike, *tables: str) -> list[int]:
    return [fund for fund, held in list_funds(data).items() if set(held) & set(tables)]


def choose_fund(data: PathLike, fund: int | None, what: str, *tables: str) -> int:
    """The given fund, or else the only one, that has `what` in any of these tables."""
    funds = funds_with(data, *tables)
    if fund in funds or (fund is None and len(funds) == 1):
        return funds[0] if fund is None else fund
    if not funds:
        raise InputError(f"No fund in {data} has {what}. Add some with `whalepower ingest`.")
    cause = f"has the {what} of several funds" if fund is None else f"has no {what} of Fund {fund}"
    remedy = f"Give --fund one of {', '.join(map(str, funds))} (fund= in Python)."
    raise InputError(f"{data} {cause}. {remedy}", option="fund")


def require_linear_tallies(fund: int, data: PathLike) -> None:
    """Refuse a fund whose tallies are not stake, for a use that compares them with stake."""
    if (exponent := stored_rules(fund, load_fund(data, fund)[0]).exponent) != "1":
        raise InputError(
            f"Fund {fund} was tallied with each stake to the power {exponent}, so its tallies "
            "cannot be compared with stake. `whalepower replay` shows its results."
        )


def load_table(data: PathLike, fund: int, name: str) -> pl.DataFrame:
    """One of a fund's tables, such as ``"ballots"``, ``"proposals"`` or ``"set_aside"``."""
    entry, tables = load_fund(data, fund, name)
    if name not in tables:
        raise InputError(
            f"Fund {fund} in {data} has no table {name!r}. It has {', '.join(entry['tables'])}."
        )
    return tables[name]


def load_stake(
    data: PathLike, fund: int, *, voters: Literal["all", "active"] = "all"
) -> pl.DataFrame:
    """A fund's ``voter`` and ``lovelace``, largest first: everyone, or those who voted.

    Where a fund has only a list of active voters, ``"all"`` gives those, with a warning.
    This is real stake, which no cap or minimum that was given to `ingest` has changed.
    """
    return _load_voters(data, fund, voters)["voter", "lovelace"]


def load_weights(data: PathLike, fund: int, *, voters: str = "all") -> np.ndarray:
    """What the fund's tallies count for each voter who has weight, in lovelace, largest first."""
    return as_tallied(_load_voters(data, fund, voters))["lovelace"].sort(descending=True).to_numpy()


def _load_voters(data: PathLike, fund: int, voters: str) -> pl.DataFrame:
    if voters not in ("all", "active"):
        raise InputError(f"voters must be 'all' or 'active', not {voters!r}.")
    entry, tables = load_fund(data, fund, *(["stake"] if voters == "all" else []), "active")
    if "stake" in tables:
        return tables["stake"]
    if "active" not in tables:
        missing = "stake. Ingest its genesis block, a snapshot or a table of holders"
        if voters == "active":
            missing = "active voters. Ingest its stake and ballots, or a table of active voters"
        raise InputError(f"Fund {fund} in {data} has no {missing}.")
    caveats = []
    if voters == "all":
        caveats.append(
            f"has only a list of {tables['active'].height:,} active voters, so these stand for all "
            'its voters. Ask for voters = "active", or ingest its whole stake'
        )
    if "active_is_partial" in entry["facts"]:
        caveats.append("has a partial list of active voters: its results count more ballots")
    for caveat in caveats:
        warnings.warn(f"Fund {fund} {caveat}.", WhalepowerWarning, stacklevel=3)
    return tables["active"]


def load_yes_shares(
    data: PathLike, fund: int, *, voters: Literal["all", "active"] = "all"
) -> tuple[np.ndarray, np.ndarray]:
    """Each proposal's Yes as a share of these voters' weight, and their weights in lovelace."""
    stakes = load_weights(data, fund, voters=voters)
    require_linear_tallies(fund, data)
    _, tables = load_fund(data, fund, "proposals")
    if "proposals" not in tables or tables["proposals"]["yes"].null_count():
        raise InputError(
            f"Fund {fund} in {data} lacks the tallies of its proposals. Ingest its results "
            "workbook, or its vote plans as they were after the tally."
        )
    shares = tables["proposals"]["yes"].to_numpy() / stakes.sum()
    if (shares > 1).any():
        raise InputError(
            f"Fund {fund} in {data} has a proposal with more Yes stake than its listed voters "
            "hold. Ingest its whole stake."
        )
    return shares, stakes


def load_fund(data: PathLike, fund: int, *names: str) -> tuple[Entry, dict[str, pl.DataFrame]]:
    """A fund's entry and those of the named tables that it has, all of one version."""
    folder, fund = DataFolder(data), check_fund(fund)
    while True:
        funds = _funds(folder)
        if fund not in funds:
            raise InputError(
                f"{data} has no Fund {fund}, only {', '.join(map(str, funds))}. "
                "Add it with `whalepower ingest` or `whalepower refresh`."
            )
        entry = funds[fund]
        held = [name for name in names if name in entry["tables"]]
        with suppress(Outdated):
            return entry, {name: _read(folder, fund, entry, name) for name in held}


def _read(folder: DataFolder, fund: int, entry: Entry, name: str) -> pl.DataFrame:
    table = folder.read(fund, entry, f"{name}.parquet")
    for record in inputs_of_stake(entry).values():
        if name in VOTER_TABLES and "lowered_by" in record["facts"]:
            table = with_real_stake(table, record, partial(folder.read, fund, entry))
    return table


def _funds(folder: DataFolder) -> dict[int, Entry]:
    if funds := folder.funds():
        return funds
    state = "holds no fund" if folder.path.exists() else "does not exist"
    raise InputError(
        f"The data folder {folder.path} {state}. "
        "Fill it with `whalepower ingest` or `whalepower refresh`."
    )
