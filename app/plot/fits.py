"""How well a fitted model matches its data. Users reach these plots through the fit's methods."""

import holoviews as hv
import numpy as np
import xarray as xr

from whalepower.analysis.approval_fit import ApprovalFit
from whalepower.analysis.gamma_fit import GammaFit, qq_limits
from whalepower.analysis.labels import label
from whalepower.plot import layers
from whalepower.plot.style import BLUE, GREY, ORANGE


def yes_shares(fit: ApprovalFit) -> hv.Overlay:
    shares = fit.shares_reaching

    def columns(name: str) -> dict[str, np.ndarray]:
        return {"yes_share": shares.yes_share.values, "reaching": shares[name].values}

    return layers.figure(
        layers.line(columns("independent"), "Independent votes", ORANGE, dashed=True)
        * layers.line(columns("fitted"), "Fitted model", BLUE)
        * layers.dots(columns("observed"), "Real proposals", GREY),
        xr.Dataset(coords={"approval": fit.approval, "correlation": fit.correlation}),
        [f"fitted to {fit.proposals:,} proposals"],
        xlabel=label("yes_share"),
        ylabel=label("reaching"),
        xlim=(0.0, 1.05 * shares.yes_share.max().item()),
        ylim=(0.5 / fit.proposals, 1.2),
        logy=True,
    )


def stake_quantiles(fit: GammaFit, unit: str | None) -> hv.Overlay:
    fitted, observed = fit.quantiles()
    limits, suffix = qq_limits(fitted, observed), f" ({unit})" if unit else ""
    return layers.figure(
        layers.guide({"fitted": limits, "observed": limits}, "Perfect fit")
        * layers.dots({"fitted": fitted, "observed": observed}, "Voters", BLUE),
        xr.Dataset(),
        [f"Stakes against a Gamma with alpha = {fit.alpha:.4g}"],
        xlabel=f"Fitted Gamma quantile{suffix}",
        ylabel=f"Observed stake{suffix}",
        xlim=limits,
        ylim=(observed[0] / 2, limits[1]),
        logx=True,
        logy=True,
    )
