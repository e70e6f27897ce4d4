"""What a fit has found, and how well it matches its data. Users call the fit's own methods."""

import holoviews as hv
import numpy as np
import polars as pl

from whalepower.analysis.approval_fit import ApprovalFit
from whalepower.analysis.gamma_fit import GammaFit, qq_limits
from whalepower.analysis.habits.blocs import BlocPower
from whalepower.analysis.labels import label
from whalepower.core.model import name_model
from whalepower.errors import InputError
from whalepower.plot import layers
from whalepower.plot.style import BLUE, GREY, ORANGE, PALETTE

# The diameters of the dots of no stake and of the largest holder, and the room around all dots.
_LEAST_DOT, _LARGEST_DOT = 4, 26
_MAP_MARGIN = 0.08


def yes_shares(fit: ApprovalFit) -> hv.Overlay:
    shares = fit.shares_reaching

    def columns(name: str) -> dict[str, np.ndarray]:
        return {"yes_share": shares.yes_share.values, "reaching": shares[name].values}

    return layers.figure(
        layers.line(columns("independent"), "Independent votes", ORANGE, dashed=True)
        * layers.line(columns("fitted"), "Fitted model", BLUE)
        * layers.dots(columns("observed"), "Real proposals", GREY),
        [f"fitted to {fit.proposals:,} proposals"],
        model=name_model({"approval": fit.approval, "correlation": fit.correlation}),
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
        [f"Stakes against a Gamma with alpha = {fit.alpha:.4g}"],
        xlabel=f"Fitted Gamma quantile{suffix}",
        ylabel=f"Observed stake{suffix}",
        xlim=limits,
        ylim=(observed[0] / 2, limits[1]),
        logx=True,
        logy=True,
    )


def voter_map(found: BlocPower) -> hv.Overlay:
    placed = found.voters.drop_nulls("x").sort("share", descending=True)
    if placed.is_empty():
        raise InputError("there is no map, since too few voters took each side often enough")
    size = (
        _LEAST_DOT
        + (_LARGEST_DOT - _LEAST_DOT) * (hv.dim("share") / (placed["share"][0] or 1)) ** 0.5
    )
    bloc, named = pl.col("bloc"), min(found.blocs.height, len(PALETTE) - 1)
    groups = [("In no bloc", GREY, bloc.is_null()), ("Further blocs", PALETTE[-1], bloc > named)]
    groups += [(f"Bloc {at + 1}", PALETTE[at], bloc == at + 1) for at in range(named)]
    dots = []
    for name, colour, is_member in groups:
        if (own := placed.filter(is_member)).height:
            columns = {"x": own["x"], "y": own["y"], "holder": own["voter"], "share": own["share"]}
            each = layers.dots(
                {key: column.to_numpy() for key, column in columns.items()}, name, colour
            )
            tips = [(label("holder"), "@holder"), (label("share"), "@share")]
            dots.append(
                layers.styled(
                    each,
                    bokeh={"size": size, "hover_tooltips": tips},
                    matplotlib={"s": size**2 / 2},
                    alpha=0.6,
                )
            )
    points = placed.select("x", "y").to_numpy()
    margin = _MAP_MARGIN * (np.ptp(points) or 1)
    xlim, ylim = zip(points.min(axis=0) - margin, points.max(axis=0) + margin, strict=True)
    return layers.figure(
        hv.Overlay(dots),
        [f"{placed.height:,} voters, by how alike they vote beyond a proposal's appeal"],
        xlabel="Main difference in voting",
        ylabel="Second difference",
        xlim=xlim,
        ylim=ylim,
    )
