"""From rows of stake to voters: the steps that every format of stake shares."""

import math
from fractions import Fraction

import polars as pl

from whalepower.catalyst_etl.files import amounts
from whalepower.catalyst_etl.files.amounts import LOVELACE, exact_sum, format_ada, quoted
from whalepower.catalyst_etl.files.options import option
from whalepower.catalyst_etl.readers.any_table.ids import are_among
from whalepower.catalyst_etl.readers.base import Extract, InputFile, Mask
from whalepower.catalyst_etl.readers.keys import canonical_keys
from whalepower.errors import InputError

# How the reasons begin for which a fund's rules set stake aside.
BELOW_MINIMUM, ABOVE_CAP = "below the minimum of", "above the cap of"
ROUNDED = "rounded down to whole ADA"
CAPPED = (
    "the cap has lowered the largest stakes themselves, so a share or a ratio that is worked out "
    "from them is not of real stake. `power --cap`, wp.banzhaf(cap=) and a spec's axis `cap` keep "
    "the real stake"
)
_ON_DUPLICATES = (
    f"If the rows are parts of one holding, give {option('duplicates', 'sum')}; if they repeat it, "
    "give first or last in place of sum; and if they are different voters, separate."
)


def checked_total(holdings: pl.DataFrame, place: str) -> int:
    """The total lovelace of a file, which must be above zero and fit 64 bits."""
    if holdings.is_empty():
        raise InputError(f"{place} lists no stake. Export it again, with its rows.")
    lovelace = exact_sum(holdings["lovelace"])
    if lovelace == 0:
        raise all_zero(place)
    if lovelace > amounts.INT64_MAX:
        raise InputError(f"{place}: the total {amounts.TOO_LARGE}")
    return lovelace


def all_zero(place: str) -> InputError:
    """The error for a file in which nobody holds anything."""
    return InputError(f"{place}: every stake is zero, so nobody can vote. Check the export.")


def nobody_left(file: InputFile) -> InputError:
    """The error for a file whose rows have all been set aside."""
    reasons = "; ".join(file.rows_set_aside["reason"].unique(maintain_order=True))
    return InputError(
        f"{file.source.place}: no voter is left ({reasons}). Check the fund, the unit, any "
        f"filters and {option('minimum')}."
    )


def resolve_duplicates(
    holdings: pl.DataFrame, file: InputFile, advice: str | None = None
) -> pl.DataFrame:
    """Apply the choice for holders listed twice. Rows to be added up get one ``voter``."""
    holder = pl.col("holder")
    rows = holdings.with_columns(holder=canonical_keys(holdings["voter"]))
    duplicates = rows.filter(holder.is_duplicated())
    match file.options.duplicates:
        case _ if duplicates.is_empty():
            pass
        case "sum":
            rows = rows.with_columns(pl.col("voter").first().over(holder))
        case "first":
            rows = file.set_aside(rows, ~holder.is_first_distinct(), "listed earlier too")
        case "last":
            rows = file.set_aside(rows, ~holder.is_last_distinct(), "listed later too")
        case "separate":
            numbered = pl.format("{} (row {})", "voter", "row")
            rows = rows.with_columns(
                voter=pl.when(holder.is_first_distinct()).then("voter").otherwise(numbered)
            )
        case _:
            one, other, *_ = duplicates.filter(holder == holder.first())["row"]
            raise InputError(
                f"{file.source.place}: {quoted(duplicates['voter'][0])} is listed twice, in rows "
                f"{one:,} and {other:,} (duplicate holders: {duplicates['holder'].n_unique():,}). "
                + (advice or _ON_DUPLICATES)
            )
    return rows.drop("holder")


def build(
    holdings: pl.DataFrame,
    file: InputFile,
    *,
    name: str,
    rows: int,
    lovelace: int,
    raw: bool = False,
    is_filtered: bool = False,
) -> Extract:
    """Add up ``row, voter, lovelace`` by voter, then apply the minimum, then the cap.

    The fund's own minimum and cap apply only to a ``raw`` snapshot. Other formats have been through
    them already, or are not Catalyst's. ``rows`` and ``lovelace`` are what the file held.
    A plain table ``is_filtered`` by its own reader, which sees all its columns.
    """
    options, rules, place = file.options, file.rules, file.source.place
    minimum = options.minimum if options.minimum is not None else rules.minimum * raw
    cap = options.cap or (rules.cap if raw else 1)

    if not is_filtered:
        dropped = are_among([holdings["voter"]], options.drop, "drop", place)
        file.excluded = holdings["voter"].filter(dropped).to_list()
        holdings = _drop(holdings, dropped, file, "dropped by name")
        if options.where:
            file.notes.append(f"it is no plain table, so {option('where')} was not applied")
    holdings = file.set_aside(holdings, pl.col("lovelace") == 0, "no stake")
    if rules.operator_keys:
        operators = canonical_keys(pl.Series(rules.operator_keys)).implode()
        is_operator = canonical_keys(holdings["voter"]).is_in(operators)
        holdings = _drop(holdings, is_operator, file, "operator account")
    # Through its text, the minimum is the decimal that was typed and not the nearest float.
    if least := min(math.ceil(Fraction(str(minimum)) * LOVELACE), amounts.INT64_MAX):
        too_small = pl.col("lovelace").sum().over("voter") < least
        reason = f"{BELOW_MINIMUM} {format_ada(least)} {file.coin}"
        holdings = _drop(holdings, too_small, file, reason)
    if holdings.is_empty():
        raise nobody_left(file)

    voters = sum_by_voter(holdings)
    if cap < 1:
        lowered = capped(voters["lovelace"], cap, place)
        if not lowered.equals(voters["lovelace"]):
            file.notes.append(CAPPED)
        voters = _lower(voters, pl.lit(lowered), file, f"{ABOVE_CAP} {cap * 100:.15g}%")
    if raw and rules.whole_ada:
        whole = pl.col("lovelace") // LOVELACE * LOVELACE
        voters = _lower(voters, whole, file, ROUNDED).filter(whole > 0)
    kept = holdings["row"].n_unique()
    return Extract(name, "stake", {"stake": voters}, rows=rows, kept=kept, lovelace=lovelace)


def sum_by_voter(holdings: pl.DataFrame) -> pl.DataFrame:
    """One row a voter, with the list of the rows that it comes from."""
    return holdings.group_by("voter", maintain_order=True).agg(
        "row", pl.exclude("voter", "row").sum()
    )


def capped(stakes: pl.Series, cap: float, place: str = "The electorate") -> pl.Series:
    """Lower the largest stakes to one level, so that none is above ``cap`` of the reduced total.

    The order and the type are kept. For integers the level is rounded down.
    """
    share = Fraction(str(cap))
    largest_first = stakes.filter(stakes > 0).sort(descending=True)
    if len(largest_first) * share < 1:
        raise InputError(
            f"{place}: a cap of {cap:g} needs at least {math.ceil(1 / share):,} voters, and there "
            f"are {len(largest_first):,}. Raise {option('cap')}."
        )
    is_float = stakes.dtype.is_float()
    rest = Fraction(sum(map(Fraction, largest_first)) if is_float else exact_sum(stakes))
    for lowered, stake in enumerate(largest_first):
        level = share * rest / (1 - lowered * share)
        if stake <= level:
            break
        rest -= Fraction(stake)
    level = min(level, Fraction(largest_first[0]))
    return stakes.clip(upper_bound=float(level) if is_float else math.floor(level))


def _drop(holdings: pl.DataFrame, where: Mask, file: InputFile, reason: str) -> pl.DataFrame:
    """Remove holdings. A row that was split over several voters goes only with its last part."""
    last_part = pl.col("out").all().over("row") & pl.col("row").is_last_distinct()
    marked = holdings.with_columns(out=where).with_columns(partial=~last_part)
    return file.set_aside(marked, pl.col("out"), reason).drop("out", "partial")


def _lower(voters: pl.DataFrame, level: pl.Expr, file: InputFile, reason: str) -> pl.DataFrame:
    """Lower the voters' stakes to ``level``, and set the excess aside."""
    excess = voters.with_columns(
        pl.col("row").list.first(), lovelace=pl.col("lovelace") - level, partial=True
    )
    file.set_aside(excess, pl.col("lovelace") > 0, reason)
    return voters.with_columns(lovelace=level)
