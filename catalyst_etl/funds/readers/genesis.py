"""What a genesis block and its YAML share: finding the fund, the unit and the operator accounts."""

import polars as pl

from whalepower.catalyst_etl.funds.readers.base import ExportFile, Extract
from whalepower.catalyst_etl.funds.readers.voters import build_voters
from whalepower.catalyst_etl.funds.rules.fund_names import fund_in_name
from whalepower.catalyst_etl.funds.rules.published import fund_of_checksum
from whalepower.catalyst_etl.funds.rules.rulebook import Operators
from whalepower.catalyst_etl.tables.files import amounts, limits, option
from whalepower.catalyst_etl.tables.files.amounts import LOVELACE, format_ada
from whalepower.catalyst_etl.tables.files.options import coin_of, decimals_of
from whalepower.catalyst_etl.tables.holders.voters import checked_total, resolve_duplicates
from whalepower.errors import InputError

ACCOUNT = 5  # the kind of address that operators have
_POLICY_HASH_BYTES = 28
TOKENS = pl.Schema(dict.fromkeys(["token", "voter", "value"], pl.String))
_ALL_ADA = 45 * 10**9
# The operator account of Funds 4 to 7 holds this much, so a voter who has as much gets a note.
_SUSPECT_LOVELACE = 10**9 * LOVELACE


def to_extract(
    funds: pl.DataFrame,
    tokens: pl.DataFrame,
    plans: list[bytes],
    start: int | None,
    file: ExportFile,
    name: str,
) -> Extract:
    """Voters from the ``kind, voter, value`` of each entry of funds, with ``value`` as text.

    If the genesis mints ``tokens`` (``token, voter, value``), the ledger counts those as the votes.
    They are numbered after the funds. ``plans`` are the bytes of its vote plans.
    """
    place = file.source.place
    fund, certain = _fund(start, file)
    rules = file.rulebook.of(fund)
    unit = file.unit(rules.unit, certain=certain)
    file.coin = coin_of(unit)

    def at(index: int) -> str:
        return f"{place}, entry {index + 1:,}"

    entries = pl.concat([funds, tokens], how="diagonal")
    values = amounts.whole_numbers(entries["value"], at)
    if (
        decimals_of(unit) == 0
        and amounts.exact_sum(values.tail(tokens.height or len(values))) > _ALL_ADA
    ):
        raise InputError(
            f"{place}: read as ADA, it holds more than the {_ALL_ADA:,} that exist. If it is in "
            f"lovelace, as Fund 2's is, name its fund or give {option('unit', 'lovelace')}.",
            option="unit",
        )
    lovelace = amounts.to_millionths(values, at, unit=unit)
    entries = entries.select("voter", row=pl.int_range(1, pl.len() + 1), lovelace=lovelace)
    holdings = entries.head(funds.height)
    operators = _operators(holdings, funds["kind"], rules.operators)
    found = int(operators.sum())
    if tokens.height:
        funded, holdings = holdings, entries.tail(tokens.height)
        _set_funds_aside(funded, operators, holdings["voter"], file)
        operators = holdings["voter"].is_in(funded["voter"].filter(operators).implode())
    read = checked_total(holdings, place)
    holdings = file.set_aside(holdings, operators, "operator account")
    _check_operators(found, holdings, rules.operators, file)
    if tokens.height:
        holdings = _voting_tokens(
            holdings.with_columns(tokens["token"].filter(~operators)), plans, file
        )
        name += ", votes from its tokens"
    else:
        holdings = resolve_duplicates(holdings, file)
    return build_voters(holdings, file, name=name, rows=entries.height, lovelace=read)


def _set_funds_aside(
    funded: pl.DataFrame, operators: pl.Series, holders: pl.Series, file: ExportFile
) -> None:
    file.set_aside(funded.drop("lovelace"), True, "funds, in a ledger that counts tokens")
    if idle := (~operators & ~funded["voter"].is_in(holders.implode())).sum():
        file.notes.append(f"{idle:,} funded accounts hold no token, and so have no vote")


def _voting_tokens(holdings: pl.DataFrame, plans: list[bytes], file: ExportFile) -> pl.DataFrame:
    """The balances that some vote plan counts. Each group of voters has a token of its own."""
    minted = holdings["token"].unique(maintain_order=True).to_list()
    limits.check(len(minted), limits.TOKENS, "kinds of token", file.source.place)
    in_plans = b"".join(plans)
    if voting := [token for token in minted if _token_id(token) in in_plans]:
        is_idle = ~pl.col("token").is_in(voting)
        holdings = file.set_aside(holdings, is_idle, "token that no vote plan counts")
    elif (twice := holdings.filter(pl.col("token").n_unique().over("voter") > 1)).height:
        raise InputError(
            f"{file.source.place}: {twice['voter'][0]} holds several kinds of token, and no vote "
            "plan in the file says which are votes. Give a genesis with its vote plans, or the "
            "snapshot that it was made from."
        )
    if (groups := holdings["token"].n_unique()) > 1:
        file.notes.append(
            f"it has {groups} voting groups, each with a token of its own. Their tallies are added "
            "up, so they were taken as one electorate"
        )
    return holdings.drop("token")


def _token_id(token: str) -> bytes:
    """As a vote plan names a token: the hash of an empty policy, then a length and the name."""
    name = bytes.fromhex(token)
    return bytes(_POLICY_HASH_BYTES) + bytes([len(name)]) + name


def _fund(start: int | None, file: ExportFile) -> tuple[int | None, bool]:
    """The fund whose rules describe this genesis, and whether its checksum makes that certain."""
    book, source = file.rulebook, file.source
    published = fund_of_checksum(source.sha256)
    if published is not None:
        if file.fund not in (None, published):
            file.notes.append(
                f"this is the published genesis of Fund {published}, not of Fund {file.fund}. "
                f"Fund {published}'s unit and operator accounts were used"
            )
        return published, True
    if file.fund is not None:
        return file.fund, False
    dated = (fund for fund in book.funds if start and book.of(fund).start == start)
    fund = next(dated, fund_in_name(source.path.name))
    file.notes.extend(book.caveat(fund))
    return fund, False


def _operators(holdings: pl.DataFrame, kinds: pl.Series, rule: Operators) -> pl.Series:
    row = holdings["row"]
    placed = (row <= (rule.first or 0)) | (row > len(row) - (rule.last or 0))
    anywhere = rule.first is None and rule.last is None
    round_value = holdings["lovelace"] // LOVELACE == (rule.ada or -1)
    return (placed | anywhere) & (kinds == ACCOUNT) & round_value


def _check_operators(found: int, voters: pl.DataFrame, rule: Operators, file: ExportFile) -> None:
    expected = (rule.first or 0) + (rule.last or 0) or 1
    if rule.ada and found < expected:
        file.notes.append(
            f"{found} of the {expected} operator accounts of {rule.ada:,} ADA that the rules "
            "expect were found. Check that the file is whole and that the fund is right"
        )
    suspects = voters.filter(pl.col("lovelace") >= _SUSPECT_LOVELACE).head(3)
    for voter, lovelace in suspects["voter", "lovelace"].rows():
        file.notes.append(
            f"{voter} holds {format_ada(lovelace)} {file.coin} and was kept. If it is an "
            "operator's account, add it to operator_keys in a rules file"
        )
