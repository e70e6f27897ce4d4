"""Which owner each wallet belongs to: a table of two columns, or a JSON object."""

import polars as pl

from whalepower.catalyst_etl.files import json_stream
from whalepower.catalyst_etl.files.amounts import quoted
from whalepower.catalyst_etl.files.grids import Grid, Row, grids_of
from whalepower.catalyst_etl.files.grids.grid import normalize_text
from whalepower.catalyst_etl.files.source import PathLike, Source
from whalepower.catalyst_etl.readers.holders import words
from whalepower.catalyst_etl.readers.keys import canonical_keys
from whalepower.errors import InputError

_OWNER = {"owner", "owners", "entity", "operator", "group", "cluster"}
_FORM = "Give a column of wallets, and one that is headed owner."


def read_owners(path: PathLike, voters: pl.Series) -> dict[str, str]:
    """The owner of each wallet, by its name among ``voters``. A blank owner is none."""
    source = Source(path)
    pairs = _from_object(source)
    if pairs is None:
        pairs = _from_table(source)
    pairs = pairs.drop_nulls("owner")
    if pairs.is_empty() or pairs["wallet"].has_nulls():
        cause = "it names no owner" if pairs.is_empty() else "an owner has no wallet"
        raise InputError(f"{source.place}: {cause}. {_FORM}")
    spelling = dict(zip(canonical_keys(voters), voters, strict=True))
    owners: dict[str, str] = {}
    keys = (canonical_keys(pairs[column]) for column in ("wallet", "owner"))
    for (wallet, owner), key, owners_key in zip(pairs.rows(), *keys, strict=True):
        if key not in spelling:
            raise InputError(
                f"{source.place}: {quoted(wallet)} is not among the voters, whose names are like "
                f"{quoted(voters[0])}. Correct or remove it."
            )
        name = spelling.get(owners_key, owner)
        if owners.setdefault(spelling[key], name) != name:
            raise InputError(f"{source.place}: {quoted(wallet)} has two owners. Keep one.")
    return owners


def _from_object(source: Source) -> pl.DataFrame | None:
    """From ``{wallet: owner}``, or from ``{owner: [wallets]}``."""
    if not (json_stream.is_json(source) and source.opening.lstrip().startswith("{")):
        return None
    document, *more = json_stream.elements(source)
    rows = []
    for key, value in json_stream.members(document):
        if isinstance(value, list) and all(isinstance(wallet, str) for wallet in value):
            rows += [(wallet, key) for wallet in value]
        elif isinstance(value, str) and not more:
            rows.append((key, value))
        else:
            return None
    pairs = pl.DataFrame(rows, {"wallet": pl.String, "owner": pl.String}, orient="row")
    return pl.DataFrame(
        [normalize_text(column.str.strip_chars()).replace("", None) for column in pairs]
    )


def _from_table(source: Source) -> pl.DataFrame:
    grids = [grid for grid in grids_of(source) if grid.head and not grid.hidden]
    headed = [(grid, *found) for grid in grids if (found := _header(grid))]
    if len(grids) == 1 and not headed and max(row.width for row in grids[0].head) == 2:
        first = grids[0].head[0]
        has_header = first.number == 0 or first.names[0] in words.VOTER
        headed = [(grids[0], Row(first.number - (not has_header), ["wallet", "owner"]), 0, 1)]
    if len(headed) != 1:
        raise InputError(f"{source.place} is not one table of wallets and their owners. {_FORM}")
    ((grid, header, wallet, owner),) = headed
    rows = pl.concat(grid.below(header, {"wallet": wallet, "owner": owner}))
    return rows.select("wallet", "owner")


def _header(grid: Grid) -> tuple[Row, int, int] | None:
    """The header, and the positions of the wallets and of the owners."""
    for row in grid.head:
        filled = [at for at, name in enumerate(row.names) if name]
        owners = [at for at in filled if row.names[at].removesuffix(" name") in _OWNER]
        others = [at for at in filled if at not in owners]
        wallets = [at for at in others if words.names_identifier(row.names[at])] or others
        if len(owners) == 1 and wallets:
            return row, wallets[0], owners[0]
    return None
