"""The explorer of a file or a data folder. All stakes are synthetic."""

import numpy as np
import pytest
from explorers import RATIO, STAKES, choose, drawn, explore, limits, on_show, words, write_holders
from funds import write_fund
from habits import write_dao
from numpy.testing import assert_allclose

import whalepower as wp
from whalepower.core.parameters import OF_RULE
from whalepower.pages.explorer import live

HOLDING = dict(sorted(((k, v) for k, v in STAKES.items() if v), key=lambda pair: -pair[1]))


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_holders(tmp_path_factory.mktemp("holders") / "synthetic.csv")


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("funds")
    data = write_fund(folder, 7)
    voted = folder / "synthetic_active.csv"
    voted.write_text("voter,voting_power_ada,votes_cast\nash,900,3\nbirch,700,1\ncedar,600,2\n")
    wp.ingest(voted, fund=14, data=data)
    return data


@pytest.mark.parametrize(
    ("query", "index", "options"),
    [
        ("", wp.banzhaf, {}),
        ("exponent=1/2&cap=25%25", wp.banzhaf, {"exponent": 0.5, "cap": 0.25}),
        ("model=shapley-shubik", wp.shapley_shubik, {}),
        ("model=own&approval=.2&correlation=.1", wp.banzhaf, {"approval": 0.2, "correlation": 0.1}),
    ],
)
def test_the_dots_and_the_table_are_those_of_the_library(file, query, index, options):
    explorer = explore(file, f"quota=2/3&{query}")
    ratios = index(HOLDING, 2 / 3, **options).ratio.values[0]
    (dots,) = drawn(explorer)
    assert list(dots["Name"]) == list(HOLDING)
    assert_allclose(dots["x"], np.array(list(HOLDING.values())) / 100)
    assert_allclose(dots[RATIO], ratios, rtol=1e-6)
    assert_allclose(dots["y"], ratios.clip(0.01), rtol=1e-6)
    assert f"$$x$$ 25% {25 * ratios[1]:.3g}% {ratios[1]:.3g} 0" in words(explorer.details)


@pytest.mark.lengthy
def test_every_view_overlays_two_settings(file):
    def both(view):
        return drawn(explore(file, f"view={view}&b.exponent=0.5"))

    games = [wp.banzhaf(HOLDING, live.QUOTAS, exponent=exponent) for exponent in (1, 0.5)]
    for game, line, mean, cells in zip(
        games, *map(both, ["balance", "mean", "heatmap"]), strict=True
    ):
        assert_allclose(line["x"], game.quota)
        assert_allclose(line["y"], game.ratio.var("voter"), rtol=1e-5)
        assert_allclose(mean["y"], game.ratio.mean("voter"), rtol=1e-6)
        assert_allclose(cells[RATIO].reshape(len(HOLDING), -1), game.ratio.T, rtol=1e-6)
    for game, curve, boxes in zip(games, both("lorenz")[::2], both("spread"), strict=True):
        half = game.sel(quota=0.5)
        assert_allclose(curve["y"][1:], np.sort(half.normalized).cumsum(), atol=1e-6)
        medians = [np.median(group) for group in np.split(half.ratio.values, [1, 3])]
        assert_allclose(boxes["Median"], medians, rtol=1e-6)


def test_owners_and_the_options_for_reading(file, tmp_path):
    owners = tmp_path / "owners.csv"
    owners.write_text("wallet,owner\n$$x$$,trust\ndock,trust\n")
    explorer = explore(file, owners=owners, drop=["cedar"], rule=wp.Rule(0.5, cap=0.5, minimum=6))
    stakes = {"whale": 45, "trust": 35, "elm": 5}
    (dots,) = drawn(explorer)
    assert_allclose(dots[RATIO], wp.banzhaf(stakes, 0.5, cap=0.5, minimum=6).ratio[0], rtol=1e-6)
    assert dots["Name"][1] == "trust"
    assert "1 row was set aside" in words(explorer.heading)
    assert "'cedar' in row 6" in words(explorer.details)


def test_the_axes_stay_still_and_mark_what_lies_off_them(tmp_path):
    explorer = explore(write_holders(tmp_path / "dust.csv", {"a": 6000, "b": 3999, "dust": 1}))
    before = limits(explorer)
    assert "2 points (2 at 0)" in words(explorer.notes)
    choose(explorer, exponent="0")
    (dots,) = drawn(explorer)
    assert limits(explorer) == before
    assert_allclose([dots[RATIO][-1], dots["y"][-1]], [10_000 / 3, before[1][1]], rtol=1e-6)
    assert list(dots["marker"]) == ["circle", "circle", "triangle"]
    assert "off the axes: 1 point." in words(explorer.notes)

    explorer.fit_axes()
    assert list(drawn(explorer)[0]["marker"]) == ["circle"] * 3
    assert limits(explore(tmp_path / "dust.csv", explorer.address.value)) == limits(explorer)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("cap=0.1", "needs at least 10 voters"),
        ("quota=0", "Nobody swings"),
        ("quota=50", "0.5"),
        ("quota=nan", "'nan' is not a number"),
        ("quota=1e999999999%25", "is not a number"),
        ("quota=", "'' is not a number"),
        ("quota=0.5&quota=0.6", "more than once"),
        ("qouta=0.6", "'qouta', which is no control"),
        ("exponent=-1", "0 or more"),
        ("model=fitted", "There is no model 'fitted'"),
        ("model=own&correlation=1", "below 1"),
        ("b.cap=<b>", "Setting B: The cap '<b>' is not a number"),
        ("view=pie", "There is no view 'pie'"),
        ("y=0:1", "above 0"),
    ],
)
def test_an_impossible_setting_gets_a_message_and_no_plot(file, query, message):
    explorer = explore(file, query)
    assert message in words(explorer.problems)
    assert not drawn(explorer)


@pytest.mark.lengthy
def test_a_bad_setting_takes_its_plot_away_and_leaves_the_other(file):
    explorer = explore(file, "b.quota=0.6&approval=0.1")
    assert "'approval', which this view or this model does not use" in words(explorer.problems)
    choose(explorer, "B", cap="0.1")
    assert len(drawn(explorer)) == 1 and "Setting B is not drawn" in words(explorer.problems)
    choose(explorer, "B", cap="1")
    assert len(drawn(explorer)) == 2 and not words(explorer.problems)


def test_a_rough_result_says_so(file, monkeypatch):
    solve = live.find_result

    def roughly(*arguments, **options):
        game = solve(*arguments, **options)
        errors = {name: game[name] + 0.2 for name in ("error", "ratio_error")}
        return game.assign(errors | {"method": ("quota", ["fourier"])})

    assert "rough" not in words(explore(file).notes)
    monkeypatch.setattr(live, "find_result", roughly)
    explorer = explore(file)
    assert "rough, with an error of 0.2" in words(explorer.notes)
    assert "$$x$$ 25% ~" in words(explorer.details)


@pytest.mark.parametrize("view", ["ratio", "lorenz", "spread", "heatmap", "balance", "mean"])
def test_the_picture_itself_names_the_model_and_marks_the_error(file, monkeypatch, view):
    solve = live.find_result

    def roughly(*arguments, **options):
        game = solve(*arguments, **options)
        return game.assign({name: game[name] + 0.2 for name in ("error", "ratio_error")})

    def picture():
        return explore(file, f"view={view}", model="shapley-shubik").canvases[0].figure

    exact = picture()
    monkeypatch.setattr(live, "find_result", roughly)
    rough = picture()
    assert exact.title.text == "Shapley-Shubik: any level of support is equally likely"
    assert rough.title.text.startswith(exact.title.text) and "numerical error" in rough.title.text
    assert len(rough.renderers) == len(exact.renderers) + 1


@pytest.mark.lengthy
def test_a_data_folder_has_its_funds_and_their_fits(data):
    explorer = explore(data, "model=fitted&quota=0.02")
    of_model = ["model", "abstention", "turnout"]
    assert on_show(explorer) == ["fund", "quota", *OF_RULE, *of_model, "accuracy"]
    fit, before = wp.fit_approval(data=data, fund=7), limits(explorer)
    model = {"approval": fit.approval, "correlation": fit.correlation}
    game = wp.banzhaf(wp.load_stake(data, 7), 0.02, **model)
    assert_allclose(drawn(explorer)[0][RATIO], game.ratio[0], rtol=1e-6)
    assert "partial" not in words(explorer.heading)

    choose(explorer, fund="14")
    assert "Fund 14 has only a partial list" in words(explorer.heading)
    assert "no fitted model" in words(explorer.problems) and not drawn(explorer)
    assert limits(explorer) == before
    assert explore(data, fund=14).choices.as_query()["fund"] == "14"


def test_a_capped_fund_starts_at_its_cap_with_shares_of_real_stake(tmp_path):
    stakes = {"ash": 6000, "birch": 2000, "cedar": 1000, "dock": 1000}
    wp.ingest(
        write_holders(tmp_path / "h.csv", stakes), fund=7, data=tmp_path / "d", unit="ada", cap=0.4
    )
    explorer = explore(tmp_path / "d")
    assert "tallied with the cap 0.4" in words(explorer.heading)
    assert "ash 60%" in words(explorer.details)
    assert_allclose(drawn(explorer)[0][RATIO], wp.banzhaf(stakes, 0.5, cap=0.4).ratio[0], rtol=1e-6)


def test_what_cannot_be_explored_is_refused(data, tmp_path):
    (tmp_path / "manifest.json").write_text("{}")
    for place, options, message in [
        (tmp_path, {}, "neither a data folder nor a store"),
        (tmp_path / "absent", {}, "absent does not exist"),
        (data / "manifest.json", {}, "only describes the folder"),
        (data, {"fund": 9}, "no stake for Fund 9. Choose from 7, 14"),
        (data, {"skip_blank": True}, "takes no --skip-blank"),
    ]:
        with pytest.raises(wp.InputError, match=message):
            explore(place, **options)


def test_a_fit_to_ballots_is_one_of_the_models(tmp_path):
    ballots, stakes = write_dao(tmp_path, voters=8)
    explorer = explore(tmp_path / "holders.csv", model=(fit := wp.fit_voters(ballots)))
    assert not {"turnout", "approval"} & set(on_show(explorer))
    for model, name in (fit, "habits"), ("banzhaf", "banzhaf"):
        choose(explorer, model=name)
        ratios = wp.power(stakes, 0.5, model).ratio.values
        assert sorted(drawn(explorer)[0]["y"]) == pytest.approx(sorted(ratios))
