"""The paper's check of the models against a synthetic fund's results."""

import numpy as np
import polars as pl
import pytest
from funds import write_fund

import whalepower as wp
from whalepower.pages.paper import model_section, models
from whalepower.pages.paper.funds import read_funds
from whalepower.pages.paper.output import Output
from whalepower.pages.template.page import Page


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_fund(tmp_path_factory.mktemp("fund"), 7)


def test_close_votes_are_counted_and_predicted(data):
    (fund,), _ = read_funds(data, [])
    outcome, stakes = wp.replay(data, 7), fund.lovelace
    last_funded = dict(outcome.categories.select("category", "last_funded_yes").iter_rows())
    needed = np.array([last_funded[each] for each in outcome.proposals["category"]])
    row = models.close_votes([fund]).row(0, named=True)
    assert row["observed"] == np.mean(
        np.abs(outcome.proposals["yes"].to_numpy() - needed) <= stakes[0]
    )

    fit, generator = fund.results.fit, np.random.default_rng(0)
    total, draws = 1 / fit.correlation - 1, 40_000
    appeals = generator.beta(fit.approval * total, (1 - fit.approval) * total, (draws, 1))
    for column, appeal in ("fitted", appeals), ("independent", fit.approval):
        yes = (generator.random((draws, len(stakes))) < appeal) @ stakes
        simulated = np.mean(np.abs(yes - generator.choice(needed, draws)) <= stakes[0])
        assert row[column] == pytest.approx(simulated, abs=0.008)


@pytest.mark.slow
def test_a_fund_with_results_gets_four_models_and_its_figures(data, tmp_path, monkeypatch):
    monkeypatch.setattr(models, "FUND_QUOTAS", (*models.SHOWN_QUOTAS, 0.5))
    funds, _ = read_funds(data, [])
    output = Output(tmp_path, Page("Synthetic"))
    model_section._on_funds(output, [models.fund_games(funds[0])])
    model_section._against_results(output, funds)
    figures = {path.stem for path in tmp_path.glob("figures/*.png")}
    assert figures == {"models_funds", "models_voters_7", "approval_fits"}
    fit, rows = funds[0].results.fit, pl.read_csv(tmp_path / "tables/models_funds.csv")
    game = wp.banzhaf(funds[0].lovelace, 0.07, approval=fit.approval, correlation=fit.correlation)
    largest = rows.filter(model="Fitted", quota=0.07)["largest"].item()
    assert rows["model"].n_unique() == 4
    assert largest == pytest.approx(game.ratio[0, 0].item(), rel=1e-3)


@pytest.mark.filterwarnings("ignore::whalepower.errors.RoughWarning")
@pytest.mark.parametrize("method", ["exact", "montecarlo"])
def test_only_a_rough_figure_has_error_bars_and_their_legend(method):
    stakes = np.arange(16, 0, -1) ** 2
    jobs = wp.banzhaf(stakes, [0.3, 0.5], method=method, samples=60, seed=0)
    curves = models.measures(jobs).expand_dims(model=[models.BANZHAF])
    figure = model_section._funds({"Synthetic": curves})
    is_rough = method == "montecarlo"
    names = [text.get_text() for text in figure.legends[0].texts]
    assert names == [models.BANZHAF] + ["Numerical error"] * is_rough
    for axes in figure.axes:
        assert any(line.get_gid() == "Numerical error" for line in axes.lines) == is_rough
