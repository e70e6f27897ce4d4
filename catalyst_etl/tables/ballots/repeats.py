"""Which ballot counts when a voter has several on one proposal: the latest, unless told."""

import polars as pl

from whalepower.catalyst_etl.tables.ballots.layout import BallotLayout
from whalepower.catalyst_etl.tables.common import times
from whalepower.catalyst_etl.tables.common.ids import ROUNDED_ID
from whalepower.catalyst_etl.tables.files import InputFile, option, quoted
from whalepower.catalyst_etl.tables.files.frames import repeated_pairs
from whalepower.errors import InputError

_PAIR = ["proposal", "voter"]
_DIFFER = pl.struct("choice", "weight").n_unique() > 1


def without_repeats(rows: pl.DataFrame, layout: BallotLayout, file: InputFile) -> pl.DataFrame:
    """Set aside all but one of a voter's ballots on a proposal, and those that have no weight."""
    repeats = rows.filter(repeated_pairs(*(rows[name].to_physical() for name in _PAIR)))
    if repeats.height:
        _refuse_if_not_repeats(repeats, rows, layout, file)
        differ = repeats.select(_DIFFER.over(_PAIR)).to_series()
        same = repeats.filter(~differ).filter(~pl.struct(_PAIR).is_first_distinct())
        replaced = {"repeated ballot: the same as another": same["row"]}
        if differ.any():
            replaced |= _replaced(repeats.filter(differ), rows, layout, file)
        for reason, numbers in replaced.items():
            rows = file.set_aside(rows, pl.col("row").is_in(numbers.implode()), reason)
    return file.set_aside(rows, pl.col("weight").is_null(), "no weight")


def _refuse_if_not_repeats(
    repeats: pl.DataFrame, rows: pl.DataFrame, layout: BallotLayout, file: InputFile
) -> None:
    """What looks like a voter's second ballot may be one on another proposal."""
    if file.options.duplicates:
        return
    as_repeats = f"give {option('duplicates', 'last')}"
    for name in _PAIR:
        if len(cut := repeats.filter(pl.col(name).cast(pl.String).str.contains(ROUNDED_ID))):
            raise InputError(
                f"{_twice(cut, layout)}, but ids such as {quoted(cut[name][0])} have lost digits, "
                f"so different {name}s may have become one. Export them as text."
            )
    is_unnamed = not layout.names_proposals and rows["proposal"].n_unique() == 1
    if is_unnamed and not layout.is_from_koios:
        raise InputError(
            f"{_twice(repeats, layout)}, and no header says proposal. Name that column with "
            f"{option('proposal_column', 'NAME')}, or if all ballots are on one proposal, "
            f"{as_repeats}.",
            option="proposal_column",
        )
    for at in layout.distinctions:
        cells = pl.col(str(at)).str.to_lowercase().drop_nulls()
        if len(apart := repeats.filter(cells.n_unique().over(_PAIR) > 1)):
            title = layout.columns.title(at)
            raise InputError(
                f"{_twice(apart, layout)}, which differ in {quoted(title)}. If they are two "
                f"voters, name a column that tells all apart with {option('voter_column')}. If "
                f"they are two votes, choose one with {option('where', f'{title}=VALUE')}. If the "
                f"voter changed their vote, {as_repeats}.",
                option="voter_column",
            )


def _replaced(
    repeats: pl.DataFrame, rows: pl.DataFrame, layout: BallotLayout, file: InputFile
) -> dict[str, pl.Series]:
    """Of repeats that differ, the rows that do not count, by their reason."""
    is_chosen = bool(getattr(file.options, "time_column", None))
    keep = file.options.duplicates or "last"
    readings = times.readings(repeats, layout.times, layout.columns, is_chosen=is_chosen)
    ordered = [_in_order(repeats, keys, rows, layout, file) for keys in readings]
    counted, *others = (_counted(each, layout) for each in ordered)
    order = " and ".join(layout.columns.listed([at]) for at in readings[0]) or "row"
    if any(not other.equals(counted) for other in others):
        raise InputError(
            f"{layout.grid.place}: which of a voter's ballots is the latest depends on how {order} "
            f"is read. If dates may begin with the day or the month, write them as 2024-01-31. If "
            f"two columns disagree, choose one with {option('time_column', 'NAME')}.",
            option="time_column",
        )
    replaced = repeats.filter(~pl.col("row").is_in(counted.implode())).drop_nulls("weight")
    return {f"repeated ballot: the voter's {keep} by {order} counts": replaced["row"]}


def _in_order(
    repeats: pl.DataFrame,
    keys: dict[int, pl.Series],
    rows: pl.DataFrame,
    layout: BallotLayout,
    file: InputFile,
) -> pl.DataFrame:
    """The repeats, with the one that should count first. Rows settle a tie only if they may."""
    clocks, is_last = [f"clock {at}" for at in keys], file.options.duplicates != "first"
    timed = repeats.with_columns(key.alias(f"clock {at}") for at, key in keys.items())
    timed = timed.sort(*clocks, "row", descending=is_last)
    is_best = pl.all_horizontal(
        True, *(pl.col(each) == pl.col(each).first().over(_PAIR) for each in clocks)
    )
    tied = timed.filter(is_best).drop_nulls("weight").filter(_DIFFER.over(_PAIR))
    if tied.is_empty():
        return timed
    if not (file.options.duplicates or layout.is_from_koios):
        remedy = f"If the rows are in order of time, give {option('duplicates', 'last')}"
        remedy += "" if keys else "; or first in place of last, if the newest row comes first"
        raise InputError(
            f"{_twice(tied.sort('row'), layout)}, in different ways, and no time says which is the "
            f"later. {remedy}. A column of times can be named with {option('time_column')}.",
            option="duplicates",
        )
    if keys and _is_newest_first(rows, next(at for at in layout.times if at in keys), layout):
        return timed.sort(*clocks, -pl.col("row"), descending=is_last)
    return timed


def _is_newest_first(rows: pl.DataFrame, clock: int, layout: BallotLayout) -> bool:
    """By the times of each proposal's rows. If those do not show it, Koios lists in that order."""
    timed = rows.drop_nulls(str(clock))
    timed = timed.with_columns(
        time=times.readings(timed, [clock], layout.columns, is_chosen=True)[0][clock].rank()
    )
    steps = timed.select(pl.col("time").diff().over("proposal")).to_series()
    rises, falls = (steps > 0).any(), (steps < 0).any()
    return layout.is_from_koios if rises == falls else falls


def _counted(ordered: pl.DataFrame, layout: BallotLayout) -> pl.Series:
    """The rows that count. One with no weight cannot, and yet it may have changed the vote."""
    first = ordered.with_columns(latest=pl.col("choice").first().over(_PAIR))
    counted = first.drop_nulls("weight").unique(_PAIR, keep="first").sort("row")
    if len(changed := counted.filter(pl.col("choice") != pl.col("latest"))):
        raise InputError(
            f"{_twice(ordered.join(changed, _PAIR, 'semi'), layout)}, and the ballot that changes "
            "their vote has no weight. Fill it in, or remove that ballot."
        )
    return counted["row"]


def _twice(repeats: pl.DataFrame, layout: BallotLayout) -> str:
    """The start of a message on the first voter of these repeats."""
    proposal, voter = repeats[_PAIR].row(0)
    one, other, *_ = repeats.filter(proposal=proposal, voter=voter)["row"].sort()
    return f"{layout.grid.place}: {quoted(voter)} votes in rows {one:,} and {other:,}"
