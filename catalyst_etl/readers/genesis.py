"""What a genesis block and its YAML share: finding the fund, the unit and the operator accounts."""

import polars as pl

from whalepower.catalyst_etl.files import amounts
from whalepower.catalyst_etl.files.amounts import LOVELACE, format_ada
from whalepower.catalyst_etl.files.options import decimals_of, option
from whalepower.catalyst_etl.readers import electorate
from whalepower.catalyst_etl.readers.base import Extract, InputFile
from whalepower.catalyst_etl.rules.fund_names import fund_in_name
from whalepower.catalyst_etl.rules.published import fund_of_checksum
from whalepower.catalyst_etl.rules.rulebook import Operators
from whalepower.errors import InputError

ACCOUNT = 5  # the kind of address that operators have
_ALL_ADA = 45 * 10**9
# The operator account of Funds 4 to 7 holds this much, so a voter who has as much gets a note.
_SUSPECT_LOVELACE = 10**9 * LOVELACE


def to_extract(entries: pl.DataFrame, start: int | None, file: InputFile, name: str) -> Extract:
    """Voters from the ``kind, voter, value`` of each entry, with ``value`` as text."""
    place = file.source.place
    fund, certain = _fund(start, file)
    rules = file.rulebook.of(fund)
    unit = file.unit(rules.unit, certain=certain)

    def at(index: int) -> str:
        return f"{place}, entry {index + 1:,}"

    values = amounts.whole_numbers(entries["value"], at)
    if decimals_of(unit) == 0 and amounts.exact_sum(values) > _ALL_ADA:
        raise InputError(
            f"{place}: read as ADA, it holds more than the {_ALL_ADA:,} that exist. If it is in "
            f"lovelace, as Fund 2's is, name its fund or give {option('unit', 'lovelace')}."
        )
    lovelace = amounts.to_millionths(values, at, unit=unit)
    holdings = entries.select(row=pl.int_range(1, pl.len() + 1), voter="voter", lovelace=lovelace)
    read = electorate.checked_total(holdings, place)

    operators = _operators(holdings, entries["kind"], rules.operators)
    holdings = file.set_aside(holdings, operators, "operator account")
    _check_operators(int(operators.sum()), holdings, rules.operators, file)
    holdings = electorate.resolve_duplicates(holdings, file)
    return electorate.build(holdings, file, name=name, rows=entries.height, lovelace=read)


def _fund(start: int | None, file: InputFile) -> tuple[int | None, bool]:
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


def _check_operators(found: int, voters: pl.DataFrame, rule: Operators, file: InputFile) -> None:
    expected = (rule.first or 0) + (rule.last or 0) or 1
    if rule.ada and found < expected:
        file.notes.append(
            f"{found} of the {expected} operator accounts of {rule.ada:,} ADA that the rules "
            "expect were found. Check that the file is whole and that the fund is right"
        )
    suspects = voters.filter(pl.col("lovelace") >= _SUSPECT_LOVELACE).head(3)
    for voter, lovelace in suspects["voter", "lovelace"].rows():
        file.notes.append(
            f"{voter} holds {format_ada(lovelace)} ADA and was kept. If it is an operator's "
            "account, add it to operator_keys in a rules file"
        )
