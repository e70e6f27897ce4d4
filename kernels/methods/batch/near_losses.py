"""Finds the coalitions that fall just short of some thresholds, by meeting in the middle.

What the heavy voters still need is matched with what the light ones can bring. Neither list is ever
held whole: each is the sum of a short sorted list and a longer one, as in Schroeppel and Shamir's
method, and is made one slab of values at a time. So a slab's tables stay in the cache, and needs
that the light voters cannot meet are never made. With n voters it costs about 2^(n/2) steps.

In a slab, two filters leave the few needs and sums that share a cell with one of the other side.
A hash table then pairs those.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.jit import Floats, Integers, compiled, inner_loop, ordered_loop
from whalepower.kernels.methods.batch.tiny_sums import (
    NEAR_LOSS_STEPS,
    Places,
    add_swings,
    cell_bits,
    places,
)

# A slab is cut to hold about `_SLAB` light sums, or `_NEEDS_A_SUM` times as many needs. Each side
# may hold `_ROOM` values. The next slab is at most `_GROWTH` times as wide.
_SLAB = 2**13
_NEEDS_A_SUM = 4
_ROOM = 2**17
_GROWTH = 4.0
# A filter has 2^18 cells of a byte, and the hash table an eighth as many chains.
_LOG_CELLS = 18
_LOG_CHAINS = 15
_MOST_MARKS = 255
# The second filter scatters the cells in another way, by Fibonacci hashing.
_SCATTER = np.uint64(0x9E3779B97F4A7C15)
# A tag is a coalition's size, plus its threshold's position shifted by this many bits.
SIZE_BITS = 10
# A sum's origin is its row, plus its column shifted by this many bits.
ROW_BITS = 10


class OuterSums(NamedTuple):
    """Every sum of a row and a column. Both ascend, and the tags add up as the values do."""

    rows: Integers
    row_tags: Integers
    columns: Integers
    column_tags: Integers


class Tally(NamedTuple):
    """The tiny voters' `sums`, their `swings` (size, place, voter), and where the results go.

    `power` and `unsure` are (threshold, tiny voter), as `add_swings` fills them.
    """

    sums: Integers
    swings: Floats
    slack: int
    power: Floats
    unsure: Floats


class _Side(NamedTuple):
    """One side's values in the slab. `ends` says for each row how many columns are done."""

    sums: OuterSums
    values: Integers
    origins: Places
    ends: Integers
    next_ends: Integers


class _Tables(NamedTuple):
    """A value's cell is what remains without its lowest `shift` bits: see `cell_bits`.

    A cell's chain of needs starts at `heads` and goes on by `links`. Both count from 1, and 0 ends
    it. A cell is marked while it holds the current mark.
    """

    slack: int
    reach: int
    shift: int
    marks: NDArray[np.uint8]
    heads: Places
    links: Places
    survivors: Places


@compiled
def tally_near_losses(needs: OuterSums, brought: OuterSums, tally: Tally, steps: int) -> int:
    """Tally every near loss. Returns the `steps` that are left, or less than 0 if it gave up."""
    slack, reach = tally.slack, tally.sums[-1] + tally.slack
    marks, heads = np.zeros(2**_LOG_CELLS, np.uint8), np.zeros(2**_LOG_CHAINS, np.uint32)
    links, survivors = np.empty(_ROOM, np.uint32), np.empty(_ROOM + 1, np.uint32)
    tables = _Tables(slack, reach, cell_bits(slack, reach), marks, heads, links, survivors)
    light, heavy = _new_side(brought, np.int64(0)), _new_side(needs, -slack)
    low, last = -slack, min(brought.rows[-1] + brought.columns[-1] + reach, needs.rows[-1])
    width = (last - low) * min(1.0, _SLAB / (len(brought.rows) * len(brought.columns)) / _GROWTH)
    # A plain 0 would be a type of its own to numba, and compile each function a second time.
    kept = mark = int(np.int64(0))
    while low <= last and steps >= 0:
        # Each slab has marks of its own, so the filter is seldom cleared.
        high, mark = min(low + 1 + int(width), last + 1), mark + 2
        if mark >= _MOST_MARKS:
            marks[:], mark = 0, mark % 2 + 1
        listed = _list_light(light, kept, high + slack, tables, mark)
        found, tried = _list_marked(heavy, high if listed >= 0 else low, tables, mark)
        if min(listed, found) < 0:
            steps, width = steps - _ROOM if width > reach else -1, width / _GROWTH**2
            continue
        surviving = _survivors(light, listed, heavy, found, tables, mark + 1)
        matches = _pair(light, survivors[:surviving], heavy, found, tables, tally)
        steps -= listed + tried + len(needs.rows) + NEAR_LOSS_STEPS * matches
        fullness = max(listed - kept, tried / _NEEDS_A_SUM) / _SLAB
        width = max(width / max(fullness, 1 / _GROWTH), reach / _GROWTH)
        low, kept = high, _keep(light, listed, high - reach)
        light.ends[:], heavy.ends[:] = light.next_ends, heavy.next_ends
    return steps


@compiled
def _new_side(sums: OuterSums, lowest: int) -> _Side:
    ends = np.searchsorted(sums.columns, lowest - sums.rows)
    return _Side(
        sums, np.empty(_ROOM + 1, np.int64), np.empty(_ROOM + 1, np.uint32), ends, ends.copy()
    )


@inner_loop
def _cell(value: int, shift: int) -> np.uint64:
    return np.uint64(value >> shift) & np.uint64(2**_LOG_CELLS - 1)


@inner_loop
def _scattered(value: int, shift: int, bits: int) -> np.uint64:
    return np.uint64(value >> shift) * _SCATTER >> np.uint64(64 - bits)


@ordered_loop
def _list_light(side: _Side, kept: int, high: int, tables: _Tables, mark: int) -> int:
    """Add the sums below `high` to those `kept`, and mark the cells near them all.

    Returns their number, or -1 if they are too many.
    """
    (rows, _, columns, _), values, origins, size = (
        side.sums,
        side.values,
        side.origins,
        np.uint64(kept),
    )
    for row in range(len(rows)):
        start, column = rows[row], np.uint64(side.ends[row])
        stop = min(np.uint64(len(columns)), column + np.uint64(_ROOM) - size)
        while column < stop and start + columns[column] < high:
            values[size], origins[size] = (
                start + columns[column],
                np.int64(column) << ROW_BITS | row,
            )
            size, column = size + np.uint64(1), column + np.uint64(1)
        if size == _ROOM:
            return -1
        side.next_ends[row] = column
    slack, reach, shift, marks = tables[:4]
    for i in range(size):
        marks[_cell(values[i] - slack, shift)] = marks[_cell(values[i] + reach, shift)] = mark
    return int(np.int64(size))


@ordered_loop
def _list_marked(side: _Side, high: int, tables: _Tables, mark: int) -> tuple[int, int]:
    """List the marked needs below `high`. Returns their number or -1, and that of all needs."""
    (rows, _, columns, _), values, origins = side.sums, side.values, side.origins
    shift, marks, size, tried = tables.shift, tables.marks, np.uint64(0), 0
    for row in range(len(rows)):
        start, column = rows[row], np.uint64(side.ends[row])
        full = column + np.uint64(_ROOM) - size
        stop = min(np.uint64(len(columns)), full)
        while column < stop and start + columns[column] < high:
            # Writing first and counting after needs no branch, which could not be predicted.
            value = start + columns[column]
            values[size], origins[size] = value, np.int64(column) << ROW_BITS | row
            size, column = (
                size + np.uint64(marks[_cell(value, shift)] == mark),
                column + np.uint64(1),
            )
        if column == full:
            return -1, tried
        tried, side.next_ends[row] = tried + int(np.int64(column)) - side.ends[row], column
    return int(np.int64(size)), tried


@ordered_loop
def _survivors(
    light: _Side, listed: int, heavy: _Side, found: int, tables: _Tables, mark: int
) -> int:
    """List the light sums that are near the cell of a listed need, and return their number."""
    slack, reach, shift, marks = tables[:4]
    for value in heavy.values[:found]:
        marks[_scattered(value, shift, _LOG_CELLS)] = mark
    size = np.uint64(0)
    for i, value in enumerate(light.values[:listed]):
        first, second = (
            _scattered(value - slack, shift, _LOG_CELLS),
            _scattered(value + reach, shift, _LOG_CELLS),
        )
        tables.survivors[size] = i
        size += np.uint64((marks[first] == mark) | (marks[second] == mark))
    return int(np.int64(size))


@ordered_loop
def _pair(
    light: _Side, survivors: Places, heavy: _Side, found: int, tables: _Tables, tally: Tally
) -> int:
    """Tally the slab's near losses, and return their number."""
    (slack, reach, shift, _, heads, links, _), needs, matches = tables, heavy.values, 0
    for i in range(np.uint64(found)):
        chain = _scattered(needs[i], shift, _LOG_CHAINS)
        links[i], heads[chain] = heads[chain], i + np.uint64(1)
    for survivor in survivors:
        value, tag = light.values[survivor], _tag(light, survivor)
        for cell in range(value - slack >> shift, (value + reach >> shift) + 1):
            link = heads[_scattered(cell, 0, _LOG_CHAINS)]
            while link:
                place = link - np.uint32(1)
                lack, link = needs[place] - value, links[place]
                if -slack <= lack <= reach and needs[place] >> shift == cell:
                    both = tag + _tag(heavy, place)
                    level, size = np.uint64(both >> SIZE_BITS), np.uint64(both & 2**SIZE_BITS - 1)
                    low, high = places(tally.sums, lack, slack)
                    add_swings(
                        tally.swings[size], low, high, tally.power[level], tally.unsure[level]
                    )
                    matches += 1
    for need in needs[:found]:
        heads[_scattered(need, shift, _LOG_CHAINS)] = 0
    return matches


@inner_loop
def _tag(side: _Side, place: int) -> int:
    origin = side.origins[place]
    row, column = np.uint64(origin & 2**ROW_BITS - 1), np.uint64(origin >> ROW_BITS)
    return side.sums.row_tags[row] + side.sums.column_tags[column]


@ordered_loop
def _keep(light: _Side, listed: int, least: int) -> int:
    """Move the sums that the next slab needs too to the front, and return their number."""
    kept = 0
    for i in range(np.uint64(listed)):
        if light.values[i] >= least:
            light.values[kept], light.origins[kept] = light.values[i], light.origins[i]
            kept += 1
    return kept
