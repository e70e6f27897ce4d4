"""Which owner each wallet belongs to: from a table, a JSON object, or a caller's own mapping."""

import warnings
from collections.abc import Hashable, Iterable
from typing import Any

import polars as pl

from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.common.header import Role
from whalepower.catalyst_etl.tables.common.ids import as_ids, looks_of, name_nobody, spelt_as
from whalepower.catalyst_etl.tables.common.keys import canonical_keys
from whalepower.catalyst_etl.tables.common.lookup import read_lookup
from whalepower.catalyst_etl.tables.files import Row, json_stream, quoted
from whalepower.catalyst_etl.tables.files.frames import text_of
from whalepower.catalyst_etl.tables.files.grids import grids_of
from whalepower.catalyst_etl.tables.files.source import PathLike, SourceFile
from whalepower.errors import InputError, WhalepowerWarning

_OWNERS = Role(
    "(beneficial |ultimate )?owners?( name)?",
    "(entity|operator|group|cluster)( name)?",
    "(owner|entity|operator|group|cluster) (id|address|label)",
)
_WALLETS = Role(words.names_identifier, "wallets|addresses|accounts")
# How a contract, a clustering, a spreadsheet's test and a list of labels say that there is none.
_NO_OWNER = (
    r"(?i)^(0x0+|-1|false|other(s|\(s\))?|various"
    r"|individual|independent|private|retail|single ?pool|eoa)$"
)
_OTHER_FACTS = Role(words.names_stake, words.TYPE.pattern, words.STATUS.pattern, "category|is .*")
_FORM = "Give a column of wallets, and one that is headed owner."


def read_owners(path: PathLike, voters: pl.Series) -> dict[Any, Any]:
    """As `match_owners`, for the wallets and owners of a file."""
    source = SourceFile(path)
    pairs = _from_object(source)
    if pairs is None:
        otherwise = f"{source.place} is not one table of wallets and their owners. {_FORM}"
        table = read_lookup(grids_of(source), _WALLETS, _OWNERS, voters, otherwise)
        if _OTHER_FACTS.fits(table.header):
            raise InputError(otherwise)
        # One cell may list several of an owner's wallets.
        wallet, is_one = pl.col("id"), pl.lit(spelt_as(table.rows["id"], voters).is_not_null())
        listed = wallet.str.replace_all(r"[;\n]", ",").str.split(",")
        wallets = pl.when(is_one).then(pl.concat_list(wallet)).otherwise(listed)
        pairs = table.rows.select(wallets.alias("id"), "value").explode("id").rows()
    if not (owners := match_owners(pairs, voters.to_list(), source.place)):
        raise InputError(f"{source.place}: it names no owner. {_FORM}")
    return owners


def match_owners(
    pairs: Iterable[tuple[Any, Any]], voters: list[Hashable], place: str
) -> dict[Hashable, Hashable]:
    """The owner of each voter who has one, from pairs of a wallet and its owner.

    An owner has one spelling, which is the voter's if the owner is a voter too. A list of known
    wallets is usually longer than the table, so those that are not among the voters are counted.
    """
    by_text = {str(voter): voter for voter in voters}
    names, listed = text_of(by_text), list(pairs)
    wallets, owners = (as_ids(text_of(pair[side] for pair in listed)) for side in (0, 1))
    has_owner = _are_owners(owners, "0" in by_text)
    if wallets.filter(has_owner).has_nulls():
        raise InputError(f"{place}: an owner has no wallet. {_FORM}")
    # An owner that is no text, such as a cluster's number, stays what it is.
    objects = {
        name: owner
        for name, (_, owner) in zip(owners, listed, strict=True)
        if not isinstance(owner, str)
    }
    wallets, owners = wallets.filter(has_owner), owners.filter(has_owner)
    found = spelt_as(wallets, names)
    _tell_of_strangers(wallets.filter(found.is_null()), len(wallets), names, place)
    owners = _in_one_spelling(owners, names)
    matched: dict[Hashable, Hashable] = {}
    for wallet, name in pl.DataFrame({"wallet": found, "owner": owners}).drop_nulls().rows():
        owner = objects.get(name, name)
        if matched.setdefault(by_text[wallet], owner) != owner:
            raise InputError(f"{place}: {quoted(wallet)} has two owners. Keep one.")
    return matched


def _are_owners(owners: pl.Series, has_voter_0: bool) -> pl.Series:
    """Among names, a 0 is what a spreadsheet's lookup makes of an empty cell."""
    named = ~name_nobody(owners) & ~owners.str.contains(_NO_OWNER).fill_null(True)
    are_numbered = owners.filter(named).str.contains(r"^\d+$").all()
    return named & (owners.ne_missing("0") | (are_numbered or has_voter_0))


def _in_one_spelling(owners: pl.Series, voters: pl.Series) -> pl.Series:
    """Only an exact name makes an owner a voter: the owner B need not have the wallet b."""
    keys = pl.DataFrame({"key": canonical_keys(as_ids(voters)), "voter": voters}).unique("key")
    voter = canonical_keys(owners).replace_strict(*keys, default=None, return_dtype=pl.String)
    spellings = pl.DataFrame({"voter": voter, "owner": owners, "look": looks_of(owners)})
    alike = pl.col("voter").drop_nulls().first().over("look")
    return spellings.select(
        pl.coalesce("voter", alike, pl.col("owner").first().over("look"))
    ).to_series()


def _tell_of_strangers(strangers: pl.Series, wallets: int, voters: pl.Series, place: str) -> None:
    if len(strangers) == wallets > 0:
        raise InputError(
            f"{place}: none of its wallets, such as {quoted(strangers[0])}, is among the voters, "
            f"whose names are like {quoted(voters[0])}. Use the same names in both."
        )
    if len(strangers):
        message = (
            f"{place}: {len(strangers):,} of its {wallets:,} wallets, such as "
            f"{quoted(strangers[0])}, are not among the voters. The others were used."
        )
        warnings.warn(message, WhalepowerWarning, stacklevel=3)


def _from_object(source: SourceFile) -> list[tuple[Any, Any]] | None:
    """From ``{wallet: owner}``, or from ``{owner: [wallets]}``."""
    if not (json_stream.is_json(source) and source.opening.lstrip().startswith("{")):
        return None
    document, *more = json_stream.elements(source)
    if list(document) == ["owners"] and isinstance(document["owners"], dict):
        document = document["owners"]
    members = json_stream.members(document)
    values = [value for _, value in members]
    if more or any(isinstance(value, dict) for value in values):
        return None
    lists = [value for value in values if isinstance(value, list)]
    if not lists:
        return [(wallet, None if owner is None else str(owner)) for wallet, owner in members]
    are_columns = _OWNERS.fitting(Row(0, list(document))) and len(set(map(len, lists))) == 1
    if are_columns or any(isinstance(each, list | dict) for value in lists for each in value):
        return None
    return [
        pair
        for key, value in members
        for pair in ([(each, key) for each in value] if isinstance(value, list) else [(key, value)])
    ]
