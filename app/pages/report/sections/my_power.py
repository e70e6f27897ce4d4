"""The box in which a reader types a stake. The page holds the figures, so it needs no network."""

from typing import Any

import numpy as np

from whalepower.core.model import VALUES
from whalepower.pages.report.games import SolvedGame, is_trusted
from whalepower.pages.report.study import Study
from whalepower.pages.template.page import Page
from whalepower.pages.wording import percent

# Between two holders on the page, the ratio of power to stake changes by less than this part.
RATIO_STEP = 0.005
_LEAST_KEPT = 1e-6  # smaller ratios are not told apart


def write_my_power(page: Page, study: Study | None, margins: np.ndarray | None, coin: str) -> None:
    """`margins` are those of the winning proposals, in coins."""
    data: dict[str, Any] = {"coin": coin, "models": [], "step": RATIO_STEP}
    data["margins"] = (
        None if margins is None else [each if each < np.inf else None for each in margins.tolist()]
    )
    caption, example = "", np.median(margins) if margins is not None and len(margins) else 1000
    if study and (models := [name for name in study.models if _follows_from_stake(study, name)]):
        holders, quota = study.holders, study.main.quota
        data["total"], example = holders.total, holders.coins[holders.median]
        data["is_partial"] = bool(holders.unlisted)
        data["models"] = [
            {"name": name, "holders": curve(holders.coins, game), "part": game.of_holders}
            for name, game in study.by_model().items()
            if name in models
        ]
        caption = "Power is read off the real holders nearest to that stake"
        caption += f", at a quota of {percent(quota)}." if quota else "."
        caption += study.on_drawn
    if data["models"] or margins is not None:
        label = f"Type a stake{f' in {coin}' * bool(coin)}"
        page.heading("My power").calculator(
            label, data, example=f"{float(f'{example:.2g}'):,.15g}", caption=caption
        )


def _follows_from_stake(study: Study, model: str) -> bool:
    """A holder's body, another column or a chance of their own may decide their power too."""
    vote = study.vote
    bodies = vote.body_of[vote.main_rows][study.holders.places]
    chances = (vote.chances(study.models[model], name) for name in VALUES)
    alike = [bodies, *(each[study.holders.places] for each in chances if np.ndim(each))]
    return not vote.rule.tree.columns and all((each == each[0]).all() for each in alike)


def curve(coins: np.ndarray, game: SolvedGame) -> list[list[float]]:
    """Stake, ratio and whether it is rough, for the holders on both sides of each step in ratio."""
    at = np.unique(coins, return_index=True)[1]
    ratio = game.power[at] / game.share[at]
    is_rough = ~is_trusted(game.share, game.power, game.error)[at]
    level = np.floor(np.log(ratio.clip(_LEAST_KEPT)) / np.log1p(RATIO_STEP))
    steps = (np.diff(level) != 0) | np.diff(is_rough) | np.diff(ratio == 0)
    kept = np.append(steps, True) | np.append(True, steps)
    rows = zip(coins[at][kept].tolist(), ratio[kept], is_rough[kept], strict=True)
    return [[stake, float(f"{own:.5g}"), int(rough)] for stake, own, rough in rows]
