"""Each ballot's weight, from its own row or from a table of holders."""

import polars as pl

from whalepower.catalyst_etl.tables.ballots.ids import advice_on_bodies
from whalepower.catalyst_etl.tables.ballots.layout import BallotLayout, no_weights
from whalepower.catalyst_etl.tables.ballots.marks import ONE
from whalepower.catalyst_etl.tables.common.cells import are_blank
from whalepower.catalyst_etl.tables.common.ids import spelt_as
from whalepower.catalyst_etl.tables.common.words import TOTAL
from whalepower.catalyst_etl.tables.files import InputFile, amounts, option, quoted
from whalepower.catalyst_etl.tables.files.amounts import first_true
from whalepower.catalyst_etl.tables.files.frames import encode, text_of
from whalepower.catalyst_etl.tables.files.options import Remedy
from whalepower.core.periods import Periods
from whalepower.errors import InputError


def own_weights(rows: pl.DataFrame, layout: BallotLayout, file: InputFile) -> pl.Series:
    """The weights that the rows state. A blank one is null under ``skip_blank``."""
    if "weight" in layout.roles:
        cells = rows["weight"]
        is_guessed = not getattr(file.options, "weight_column", None)
        if is_guessed and _marks_are_weights(rows, layout) and (cells != rows["mark"]).any():
            raise InputError(
                f"{layout.grid.place}: the weight may be in {quoted(layout.title('weight'))}, or "
                f"be the amount under each choice. For the first, give "
                f"{option('weight_column', layout.title('weight'))}; else remove that column.",
                option="weight_column",
            )
    elif _marks_are_weights(rows, layout):
        cells = rows["mark"].alias("weight")
    else:
        raise no_weights(layout)

    def remedy(at: int) -> Remedy:
        whose = f"It is the weight of {quoted(rows['voter'][at])}."
        if are_blank(cells[at : at + 1]).item():
            advice = f"Fill it in, or set such ballots aside with {option('skip_blank')}."
            return Remedy(f"{whose} {advice}", "skip_blank")
        return Remedy(f"{whose} Correct it, or remove the ballot.")

    blanks = are_blank(cells if file.options.skip_blank else cells.clear()).arg_true()
    plain = amounts.parse(
        cells.clone().scatter(blanks, "0"),
        layout.grid.places(rows),
        file.notes,
        decimal=file.options.decimal,
        comma_groups=layout.grid.delimiter == ",",
        remedy=remedy,
    )
    return amounts.without_loss(plain).scatter(blanks, None)


def _marks_are_weights(rows: pl.DataFrame, layout: BallotLayout) -> bool:
    """Under Yes and No there may be amounts. A column of only ones has ticks."""
    if "yes" not in layout.marks.values():
        return False
    marks = rows["mark"].drop_nulls()
    return marks.str.contains(r"\d").all() and not marks.str.contains(ONE).all()


def without_totals(rows: pl.DataFrame, file: InputFile) -> pl.DataFrame:
    """Set aside a voter called Total who weighs as much as the rest of their choice or proposal."""
    voters, positions = encode(rows["voter"])
    if not (is_called := voters.str.contains(TOTAL)).any():
        return rows
    is_total, weight = pl.col("is_total"), pl.col("weight").cast(pl.Float64)
    rows = rows.with_columns(is_total=is_called.gather(positions))
    sums = ((weight * ~is_total).sum().over(each) for each in (["proposal", "choice"], "proposal"))
    adds_up = pl.any_horizontal(weight.is_close(total) for total in sums)
    return file.set_aside(rows, is_total & adds_up, "totals row")


def as_table(holders: Periods) -> pl.DataFrame:
    """Each listed holder's ``period``, ``voter`` and exact ``amount``, as text.

    ``is_partial`` says that the period has more holders. A predefined option is none.
    """
    tables = [
        pl.DataFrame({"voter": text_of(each.names or []), "amount": text_of(each.stakes)})
        .filter(~(each.marks("are_options") | each.marks("are_unlisted")))
        .with_columns(period=pl.lit(at, pl.Int64), is_partial=each.is_partial)
        for at, each in enumerate(holders.each.values())
    ]
    table = pl.concat(tables)
    return table.with_columns(amounts.parse(table["amount"], str, [], decimal="."))


def joined_weights(
    rows: pl.DataFrame,
    holders: pl.DataFrame,
    are_seats: pl.Series | None,
    layout: BallotLayout,
    file: InputFile,
) -> pl.Series:
    """Each voter's ``amount`` among the holders. An unknown one is null under ``skip_blank``.

    The holder of a seat, as on a committee, needs no stake.
    """
    voters, positions = encode(rows["voter"])
    names, stakes = holders.unique("voter", keep="last", maintain_order=True)["voter", "amount"]
    spelt = spelt_as(voters, names)
    amount = spelt.replace_strict(names, stakes, default=None, return_dtype=pl.String)
    if are_seats is not None:
        amount = amount.fill_null(
            amount.clone().scatter(positions.filter(are_seats).unique().sort(), "0")
        )
    if amount.has_nulls() and not file.options.skip_blank:
        unknown = amount.is_null().gather(positions)
        at = first_true(unknown)
        on_bodies = advice_on_bodies(rows, layout, rows.filter(~unknown))
        on_bodies = on_bodies and f"{on_bodies}; or give a table of holders for each body"
        remedy = on_bodies or (
            f"Add them to it, or if they have no vote, as an expired DRep has none, set their "
            f"ballots aside with {option('skip_blank')}"
        )
        raise InputError(
            f"{layout.grid.at(rows['row'][at])}: the voter {quoted(rows['voter'][at])} has no "
            f"known weight. The table of holders, whose names are like "
            f"{quoted(holders['voter'][0])}, lacks {amount.null_count():,} of the "
            f"{len(voters):,} voters. {remedy}.",
            option="where" if on_bodies else "skip_blank",
        )
    if "period" in rows.columns:
        cast = rows.select("period", voter=spelt.gather(positions))
        amount = _in_own_period(cast, holders, file).fill_null(amount.gather(positions))
        amount, positions = encode(amount.fill_null(""))
        amount = amount.replace("", None)
    weights = amounts.without_loss(amount.fill_null("0")).scatter(amount.is_null().arg_true(), None)
    return weights.gather(positions)


def _in_own_period(cast: pl.DataFrame, holders: pl.DataFrame, file: InputFile) -> pl.Series:
    """The stake of each ballot's ``voter`` in its ``period``, or null if no period lists them.

    One whom a whole list lacks had no stake then. One whom a partial list lacks takes the stake of
    the nearest period that has them, but no more than the smallest on that list.
    """
    size = pl.col("amount").cast(pl.Float64)
    with_stake = holders.filter(size > 0).group_by("period")
    lists = with_stake.agg(
        pl.col("is_partial").first(), smallest=pl.col("amount").get(size.arg_min())
    )
    nearest = (
        cast.with_row_index()
        .sort("period")
        .join_asof(
            holders.select("voter", "amount", listed="period"),
            left_on="period",
            right_on="listed",
            by="voter",
            strategy="nearest",
            check_sortedness=False,
        )
        .join(lists, "period", "left")
        .sort("index")
    )
    is_missing, smallest = pl.col("listed") != pl.col("period"), pl.col("smallest")
    estimate = pl.when(size > smallest.cast(pl.Float64)).then(smallest).otherwise("amount")
    for is_partial, effect in {
        False: "had no stake in that period, so they weigh nothing",
        True: "are not on that period's partial list. They weigh what the nearest period lists, "
        "and no more than the smallest stake on their own period's list",
    }.items():
        if count := nearest.filter(is_missing, is_partial=is_partial).height:
            file.notes.append(f"{count:,} ballots are of voters who {effect}")
    other = pl.when("is_partial").then(estimate).otherwise(pl.lit("0"))
    return nearest.select(pl.when(is_missing).then(other).otherwise("amount")).to_series()
