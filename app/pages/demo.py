"""The main job with no input: a synthetic export, its ingest, two sweeps and a page of plots."""

import sys
import warnings
from pathlib import Path

import polars as pl

import whalepower as wp
from whalepower.catalyst_etl import LOVELACE
from whalepower.errors import InputError, RoughWarning
from whalepower.output import atomic_write, check_output, is_own_page
from whalepower.pages.demo_page import DemoResults, demo_page
from whalepower.pages.synthetic import FUND13_VOTERS, write_synthetic_export
from whalepower.sweeps.run.cluster import local_client, worker_count

EXPORT = "synthetic_fund13.csv"
PAGE = "index.html"
# It also marks the folder as the demo's own.
README = "Written by `whalepower demo`. Everything here is synthetic. Open index.html.\n"
FUND_SPEC = """\
# Every voter of a synthetic Fund 13, with voters who toss a coin and voters who seldom say yes.
quotas = { start = 0.0, stop = 1.0, num = 101 }
approval = [0.5, 0.05]

[profiles]
source = "fund"
data = "data"
fund = 13
"""
GAMMA_SPEC = """\
# Synthetic electorates, from as unequal as Fund 13 (alpha 0.273568) to nearly equal (alpha 5).
seed = 1
quotas = {{ start = 0.0, stop = 1.0, num = 101 }}
keep = "summary"

[profiles]
source = "gamma"
alpha = [0.273568, 1, 5]
n = [50, 80]
count = {profiles}
"""


def run_demo(folder: Path, *, workers: int | None = None, profiles: int = 2_000) -> str:
    """Run the demo in a folder, or resume an earlier one there. Return the text to print."""
    workers = worker_count(workers)
    specs = {"synthetic_fund13": FUND_SPEC, "gamma": GAMMA_SPEC.format(profiles=profiles)}
    _prepare_folder(folder, {f"{name}.toml": text for name, text in specs.items()})
    print(f"Ingesting a synthetic export of {FUND13_VOTERS:,} voters...", file=sys.stderr)
    if not (folder / EXPORT).exists():
        with atomic_write(folder / EXPORT) as scratch:
            write_synthetic_export(scratch)
    wp.ingest(folder / EXPORT, fund=13, data=folder / "data")

    print("Starting worker processes; the first run also compiles the kernels...", file=sys.stderr)
    # The demo's own text counts the rough jobs.
    quietly = warnings.catch_warnings(action="ignore", category=RoughWarning)
    with local_client(workers) as client, quietly:
        fund, gamma = (
            wp.sweep(folder / f"{name}.toml", folder / f"{name}.zarr", client=client)
            for name in specs
        )

    print("Drawing the plots...", file=sys.stderr)
    results = DemoResults(
        fund.sel(fund=13, exponent=1).isel(profile=0),
        gamma.sel(exponent=1, approval=0.5).compute(),
        wp.load_stake(folder / "data", 13)["lovelace"].to_numpy() / LOVELACE,
    )
    ratios, best = results.ratios(), results.best_quotas()
    path = demo_page(results, ratios, best).save(folder / PAGE)
    parts = (
        _fund_lines(results, ratios),
        _gamma_lines(results, best),
        [f"Findings and plots: {path}"],
    )
    return "\n\n".join("\n  ".join(lines) for lines in parts)


def _prepare_folder(folder: Path, specs: dict[str, str]) -> None:
    """Write the demo's own files, unless that would change or mix with someone else's."""
    files, remedy = {"README.txt": README} | specs, "Move it away, or name a new folder."
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. {remedy}")
    if not (folder / "README.txt").exists() and folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} holds something that is not a demo. {remedy}")
    for name, text in files.items():
        check_output(folder / name, may_replace=_has_content(folder / name, text), remedy=remedy)
    check_output(folder / PAGE, may_replace=is_own_page(folder / PAGE), remedy=remedy)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")


def _has_content(path: Path, text: str) -> bool:
    return path.is_file() and path.read_bytes() == text.encode()


def _fund_lines(results: DemoResults, ratios: pl.DataFrame) -> list[str]:
    return [
        f"Synthetic Fund 13: {len(results.ada):,} voters and {results.ada.sum():,.0f} ADA, of "
        f"which the largest holds {results.largest_share:.1%}.",
        "Share of power over share of stake (1 is perfect balance):",
        *(
            f"quota {quota:3.0%}, approval {approval:3.0%}: "
            f"largest holder {largest:#.3g}, median voter {median:#.3g}"
            for quota, approval, largest, median in ratios.rows()
        ),
        results.accuracy(),
    ]


def _gamma_lines(results: DemoResults, best: pl.DataFrame) -> list[str]:
    lines = [
        f"Gamma electorates: {results.gamma.method.size:,} jobs, each one profile at one quota.",
        results.roughness(),
        "The most balanced quota and its mirror, by median variance over profiles:",
    ]
    for (alpha,), rows in best.group_by("alpha", maintain_order=True):
        pairs = [f"{low:.0%} and {high:.0%} at n = {n}" for _, n, low, high in rows.rows()]
        lines.append(f"alpha {alpha:g}: {', '.join(pairs)}")
    return lines
