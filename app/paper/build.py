"""Rebuild the paper, section by section."""

import sys
from collections.abc import Sequence
from pathlib import Path

from whalepower import __version__
from whalepower.errors import InputError
from whalepower.paper import sections
from whalepower.paper.experiments import FULL, QUICK, run_experiments
from whalepower.paper.funds import read_funds
from whalepower.paper.output import Output, claim_folder
from whalepower.plot.page import Page
from whalepower.sweeps.cluster import worker_count


def build_paper(
    folder: Path,
    *,
    quick: bool = False,
    data: Path | None = None,
    funds: Sequence[int] = (),
    workers: int | None = None,
    scheduler: str | None = None,
) -> Path:
    """Write the stores, tables and figures under `folder`, and return the path of the page."""
    if scheduler and workers is not None:
        raise InputError(
            "--workers starts a local cluster and --scheduler uses one: give only one."
        )
    workers = worker_count(workers)
    real = read_funds(data, funds)
    claim_folder(folder)
    scale = QUICK if quick else FULL
    experiments = run_experiments(folder / "stores", scale, workers=workers, scheduler=scheduler)
    print("Drawing the tables and figures", file=sys.stderr)
    page = Page(
        "Swimming with Whales, rebuilt",
        subtitle=f"The paper's estimates beside exact values, by whalepower {__version__}",
        contents=True,
    )
    output = Output(folder, page)
    sections.introduction(output, scale)
    sections.worked_examples(output)
    sections.theorem(output, experiments)
    sections.within_vector(output, experiments)
    sections.real_funds(output, real)
    return output.finish()
