"""The main job with no input: a synthetic export, its ingest, two sweeps and a page of plots."""

import sys
import warnings
from pathlib import Path

import xarray as xr

import whalepower as wp
from whalepower.analysis.output import atomic_write
from whalepower.catalyst_etl.files.amounts import LOVELACE
from whalepower.errors import InputError, WhalepowerWarning
from whalepower.kernels.games.options import ROUGH_ERROR
from whalepower.pages.synthetic import FUND13_VOTERS, write_synthetic_export
from whalepower.pages.template.page import Page
from whalepower.sweeps.run.cluster import local_client, worker_count

EXPORT = "synthetic_fund13.csv"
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
QUOTAS = [0.07, 0.5]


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
    with local_client(workers) as client, warnings.catch_warnings():
        # The demo's own text counts the rough jobs.
        warnings.filterwarnings("ignore", ".* are rough", WhalepowerWarning)
        fund, gamma = (
            wp.sweep(folder / f"{name}.toml", folder / f"{name}.zarr", client=client)
            for name in specs
        )

    print("Drawing the plots...", file=sys.stderr)
    fund = fund.sel(fund=13, exponent=1).isel(profile=0)
    gamma = gamma.sel(exponent=1, approval=0.5).compute()
    fund_lines, gamma_lines = _fund_lines(fund, folder / "data"), _gamma_lines(gamma)
    path = _page(fund, gamma, fund_lines, gamma_lines).save(folder / "index.html")
    return "\n\n".join(["\n  ".join(fund_lines), "\n  ".join(gamma_lines), f"Plots: {path}"])


def _prepare_folder(folder: Path, specs: dict[str, str]) -> None:
    """Write the demo's own files, unless that would change or mix with someone else's."""
    files, remedy = {"README.txt": README} | specs, "Name a new folder: whalepower demo DIR"
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. {remedy}")
    is_demo = _has_content(folder / "README.txt", README)
    if folder.exists() and any(folder.iterdir()) and not is_demo:
        raise InputError(f"{folder} holds something that is not a demo. {remedy}")
    for name, text in files.items():
        if (folder / name).exists() and not _has_content(folder / name, text):
            raise InputError(f"{folder / name} is not as the demo wrote it. {remedy}")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")


def _has_content(path: Path, text: str) -> bool:
    return path.is_file() and path.read_bytes() == text.encode()


def _fund_lines(fund: xr.Dataset, data: Path) -> list[str]:
    ada = wp.load_stake(data, 13)["lovelace"].to_numpy() / LOVELACE
    shown = fund.sel(quota=QUOTAS)
    ratios = shown.ratio.isel(voter=[0, len(ada) // 2]).compute()
    lines = [
        f"Synthetic Fund 13: {len(ada):,} voters and {ada.sum():,.0f} ADA, of which the largest "
        f"holds {ada[0] / ada.sum():.1%}.",
        "Share of power over share of stake (1 is perfect balance):",
    ]
    for quota in QUOTAS:
        for approval in fund.approval.values:
            largest, median = ratios.sel(quota=quota, approval=approval).values
            lines.append(
                f"quota {quota:3.0%}, approval {approval:3.0%}: "
                f"largest holder {largest:#.3g}, median voter {median:#.3g}"
            )
    return [*lines, f"The estimated error of these is at most {float(shown.error.max()):.0e}."]


def _gamma_lines(gamma: xr.Dataset) -> list[str]:
    # The lines below say that these are quick estimates.
    with warnings.catch_warnings(action="ignore", category=WhalepowerWarning):
        best = wp.best_quota(gamma, resamples=1)
    lines = [
        f"Gamma electorates: {gamma.method.size:,} jobs, each one profile at one quota.",
        f"These are quick estimates, and {float((gamma.error > ROUGH_ERROR).mean()):.1%} have an "
        f"error above {ROUGH_ERROR:g}. For figures to publish, give the spec a tolerance.",
        "The most balanced quota and its mirror, by median variance over profiles:",
    ]
    for alpha in gamma.alpha.values:
        quotas = best.best_quota.sel(alpha=alpha)
        quotas = quotas.where(quotas < 0.5, 1 - quotas)
        pairs = [f"{q:.0%} and {1 - q:.0%} at n = {n}" for n, q in quotas.to_series().items()]
        lines.append(f"alpha {alpha:g}: {', '.join(pairs)}")
    return lines


def _page(fund: xr.Dataset, gamma: xr.Dataset, fund_text: list[str], gamma_text: list[str]) -> Page:
    shown = fund.sel(quota=QUOTAS).assign_coords(fund="13 (synthetic)").compute()
    page = Page("whalepower demo", subtitle="How far voting power strays from stake")
    page.note(
        "All data on this page is synthetic. The electorate is made up to match the size, minimum, "
        "median, mean and maximum of Catalyst's Fund 13, whose real snapshot is not public."
    )
    page.heading("A synthetic Fund 13").text(fund_text[0]).text(
        "A voter's power is their share of all chances to decide a vote. The quota is the share of "
        "all stake that must say yes, and the approval is the chance that each voter does."
    )
    page.code("\n".join(fund_text[1:]))
    page.plot(
        wp.plot.ratio(shown, by="approval"),
        caption="Synthetic voters. Below 1, a voter has less power than their share of stake.",
    )
    page.plot(
        wp.plot.lorenz(shown, by="approval"),
        caption="Synthetic voters. The lower a curve sags, the fewer hold most of it.",
    )
    page.heading("Small synthetic electorates").text(
        f"{gamma_text[0]} The smaller alpha, the more unequal the stakes."
    )
    page.code("\n".join(gamma_text[1:]))
    page.plot(
        wp.plot.balance(gamma, by="alpha"),
        caption="Synthetic Gamma stakes. Lower is more balanced.",
    )
    page.heading("Next").text(
        "In this folder, with whalepower's environment active, slice either store or write a "
        "report on the fund:"
    )
    page.code("whalepower explore gamma.zarr\nwhalepower report --fund 13 --data data")
    return page
