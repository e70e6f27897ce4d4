"""The paper's experiments as sweeps, run by sampling and by the kernels on the same profiles."""

import sys
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from distributed import Client

from whalepower.analysis.theory import ratio_moments
from whalepower.core.model import name_model
from whalepower.errors import InputError
from whalepower.sweeps import status, sweep
from whalepower.sweeps.run.cluster import local_client
from whalepower.sweeps.store.variables import RULE_AXES

FITTED_ALPHA = 0.273568  # the paper's fit to Fund 13
ALPHAS = (FITTED_ALPHA, 1.0, 5.0)
CATALYST_QUOTA = 0.07  # the paper's estimate of Fund 13's effective quota
SAMPLES = 15_000  # the coalitions that the paper draws for each game
SEED = 1
TOLERANCE = 0.01
SAMPLED = "sampled"
KERNELS = "kernels"
EXACT_UP_TO = 40  # the cost of an exact count doubles with every two more voters
# The paper's within-vector experiments stop here; its theorem goes on to 150.
LARGEST_EXPERIMENT = 80
ALPHA_SWEEP_N = 50
LONG_RUN_N = 30
BANZHAF = "Banzhaf (coin toss)"
SHAPLEY_SHUBIK = "Shapley-Shubik"
FITTED = "Fitted"
# The approval and the correlation of the other models. The fit is that to Fund 7's results.
MODELS = {SHAPLEY_SHUBIK: (0.5, 1 / 3), FITTED: (0.0156, 0.01)}
# How a figure names each model.
MODEL_WORDS = {
    name: name_model({"approval": approval, "correlation": correlation})
    for name, (approval, correlation) in ({BANZHAF: (0.5, 0)} | MODELS).items()
}


@dataclass(frozen=True)
class Scale:
    """How much to compute. The paper does not list the alphas of its sweep, so those are ours."""

    name: str
    sizes: tuple[int, ...]
    profiles: int
    check_profiles: int
    long_profiles: int
    swept_alphas: tuple[float, ...]


FULL = Scale(
    name="full",
    sizes=(30, 40, 60, 80, 150),
    profiles=100,
    check_profiles=20,
    long_profiles=2_000,
    swept_alphas=(0.15, FITTED_ALPHA, 0.5, 1, 2, 5, 10, 20),
)
QUICK = Scale(
    name="quick",
    sizes=(30, 60),
    profiles=10,
    check_profiles=5,
    long_profiles=40,
    swept_alphas=ALPHAS,
)


@dataclass(frozen=True)
class Experiments:
    """What every table and figure is drawn from.

    `grid` and `alpha_sweep` have a `computed_by` dimension: SAMPLED, then KERNELS. `long_run` has
    many more exact games at one size, for the claims that 100 profiles cannot settle.
    `other_models` has the profiles of `within_vector_grid` under each of `MODELS`.
    """

    scale: Scale
    theorem: xr.Dataset
    grid: xr.Dataset
    alpha_sweep: xr.Dataset
    long_run: xr.Dataset
    other_models: dict[str, xr.Dataset]

    @property
    def within_vector_grid(self) -> xr.Dataset:
        """The jobs at the sizes for which the paper measures the within-vector variance."""
        return self.grid.sel(n=slice(None, LARGEST_EXPERIMENT))


def specs(scale: Scale) -> dict[str, dict[str, Any]]:
    """Each store's spec. A profile depends only on the seed, alpha, n and its number."""

    def spec(alpha: Any, n: Any, method: str, *, keep: str, count: int = scale.profiles) -> dict:
        return {
            "seed": SEED,
            "quotas": {"start": 0.0, "stop": 1.0, "num": 101},
            "method": method,
            "samples": SAMPLES,
            "tolerance": TOLERANCE if method == "auto" else None,
            "keep": keep,
            "profiles": {"source": "gamma", "alpha": list(alpha), "n": list(n), "count": count},
        }

    many = scale.long_profiles
    small = [n for n in scale.sizes if n <= EXACT_UP_TO]
    large = [n for n in scale.sizes if n > EXACT_UP_TO]
    within = spec(ALPHAS, [n for n in scale.sizes if n <= LARGEST_EXPERIMENT], "auto", keep="ratio")
    other_models = {
        _store_of(name): within | {"approval": approval, "correlation": correlation}
        for name, (approval, correlation) in MODELS.items()
    }
    # Under the fit, no affordable work would meet the tolerance for the smallest holders.
    other_models[_store_of(FITTED)]["tolerance"] = None
    return other_models | {
        "grid-sampled": spec(ALPHAS, scale.sizes, "montecarlo", keep="ratio"),
        "grid-exact": spec(ALPHAS, small, "exact", keep="ratio"),
        "grid-refined": spec(ALPHAS, large, "auto", keep="ratio"),
        "alpha-sampled": spec(scale.swept_alphas, [ALPHA_SWEEP_N], "montecarlo", keep="summary"),
        "alpha-refined": spec(scale.swept_alphas, [ALPHA_SWEEP_N], "auto", keep="summary"),
        "long-exact": spec(ALPHAS, [LONG_RUN_N], "exact", keep="summary", count=many),
    }


def run_experiments(
    folder: Path, scale: Scale, *, client: Client | None = None, workers: int | None = None
) -> Experiments:
    """Compute what the stores under `folder` still lack, on one cluster, and load them."""
    wanted = specs(scale)
    stores = {name: folder / scale.name / f"{name}.zarr" for name in wanted}
    results = {}
    with ExitStack() as stack:
        if client is None and not all(map(_is_finished, stores.values())):
            client = stack.enter_context(local_client(workers))
        for number, (name, spec) in enumerate(wanted.items(), 1):
            print(f"Sweep {number} of {len(wanted)}: {stores[name]}", file=sys.stderr)
            result = sweep(spec, stores[name], client=client)
            results[name] = result.squeeze(
                [dim for dim in RULE_AXES if dim in result.dims], drop=True
            )
    print("Computing the theorem", file=sys.stderr)
    kernels = xr.concat([results["grid-exact"], results["grid-refined"]], "n", join="outer")
    return Experiments(
        scale=scale,
        theorem=ratio_moments(scale.sizes, ALPHAS, np.arange(1, 100) / 100),
        grid=_join_methods(results["grid-sampled"], kernels),
        alpha_sweep=_join_methods(results["alpha-sampled"], results["alpha-refined"]),
        long_run=results["long-exact"].load(),
        other_models={name: results[_store_of(name)].load() for name in MODELS},
    )


def _store_of(model: str) -> str:
    return f"grid-{model.lower()}"


def _is_finished(store: Path) -> bool:
    with suppress(InputError):
        state = status(store)
        return state.jobs_done == state.jobs_total
    return False


def _join_methods(sampled: xr.Dataset, kernels: xr.Dataset) -> xr.Dataset:
    both = xr.concat([sampled, kernels], "computed_by", join="exact")
    return both.assign_coords(computed_by=[SAMPLED, KERNELS]).load()
