"""Real ballots under several values of one reform."""

import holoviews as hv
import polars as pl

from whalepower.errors import InputError
from whalepower.plot import layers
from whalepower.plot.style import BLUE, ORANGE

_HEADROOM = 1.08


def replays(table: pl.DataFrame) -> hv.Overlay:
    """How many proposals pass under each value of a reform, and how many of them flip.

    Parameters
    ----------
    table
        What ``compare`` returns, on the result of `wp.decisive`. The values stand in its order.
    """
    if not {"passed", "now_pass", "now_fail"} <= set(getattr(table, "columns", ())):
        raise InputError("replays draws the table of wp.decisive(...).compare(cap=[...]).")
    name, today, rows = table.columns[0], table["passed"][0], table.slice(1)
    places, ends = list(range(rows.height)), (-0.5, rows.height - 0.5)
    plot = layers.guide({"place": ends, "proposals": [today] * 2}, "Pass today")
    counts = {"Pass": rows["passed"], "Flip": rows["now_pass"] + rows["now_fail"]}
    for (label, values), colour in zip(counts.items(), (BLUE, ORANGE), strict=True):
        columns = {"place": places, "proposals": values.to_numpy(), "value": rows[name].to_list()}
        plot *= layers.line(columns, label, colour) * layers.dots(columns, label, colour, size=9)
    return layers.figure(
        plot,
        ["The ballots are held fixed"],
        xlabel=name.capitalize(),
        ylabel="Proposals",
        xticks=list(enumerate(rows[name])),
        xlim=ends,
        ylim=(-0.02 * today, _HEADROOM * max(today, 1, *counts["Pass"], *counts["Flip"])),
    )
