"""Rebuild the paper, section by section."""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from whalepower import __version__
from whalepower.errors import RoughWarning, WhalepowerWarning
from whalepower.pages.paper import models, sections
from whalepower.pages.paper.experiments import FULL, QUICK, Experiments, run_experiments
from whalepower.pages.paper.findings import add_findings
from whalepower.pages.paper.funds import FundVoters, read_funds
from whalepower.pages.paper.model_section import other_models
from whalepower.pages.paper.output import PAGE, Output, prepare_folder
from whalepower.pages.template.page import Page
from whalepower.sweeps.run.cluster import scheduler_client, worker_count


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
    connection = scheduler_client(scheduler, workers)
    workers, real_funds = worker_count(workers), read_funds(data, funds)
    scale = QUICK if quick else FULL
    # The paper's sampling is rough, and the tables are there to show by how much.
    with connection as client, warnings.catch_warnings(action="ignore", category=RoughWarning):
        prepare_folder(folder)
        experiments = run_experiments(folder / "stores", scale, client=client, workers=workers)
    # The page shows each result's error beside it, and so says what these warnings would.
    with warnings.catch_warnings(action="ignore", category=WhalepowerWarning):
        return _write_page(folder, experiments, *real_funds)


def _write_page(
    folder: Path,
    experiments: Experiments,
    electorates: list[FundVoters],
    quotas: list[pl.DataFrame],
) -> Path:
    print("Drawing the tables and figures", file=sys.stderr)
    page = Page(
        "Swimming with Whales, rebuilt",
        subtitle=f"A paper on voting power and stake, checked by whalepower {__version__}",
    )
    output = Output(folder, page)
    grid, games = models.grid_curves(experiments), list(map(models.fund_games, electorates))
    add_findings(output, experiments, grid, games)
    with page.folded("The paper, the method and the terms"):
        sections.introduction(output)
    with page.folded("The paper's examples and its proof"):
        sections.worked_examples(output)
    with page.folded("One voter's ratio: the paper's theorem"):
        sections.theorem(output, experiments)
    with page.folded("Balance within an electorate: the paper's experiments"):
        sections.within_vector(output, experiments)
    with page.folded("Real stakes"):
        sections.real_funds(output, electorates, quotas)
    with page.folded("When votes move together: other models"):
        other_models(output, grid, games, profiles=experiments.scale.profiles)
    return page.save(folder / PAGE)
