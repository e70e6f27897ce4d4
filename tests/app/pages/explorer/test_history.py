"""The explorer of periods, of a partial list and of a download. All stakes are synthetic."""

import numpy as np
import pytest
from explorers import choose, drawn, explore, limits, on_show, words
from mock_koios import MockKoios
from mock_snapshot import SPACE, MockHub
from numpy.testing import assert_allclose

import whalepower as wp
from whalepower.pages.explorer import live

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

HISTORY = """epoch,holder,stake
11,ash,50
11,birch,30
11,cedar,20
12,cedar,30
12,ash,70
15,birch,50
15,ash,20
15,cedar,30
"""
# Under coin tosses at a quota of 0.6.
POWER = {"ash": [0.6, 1, 0.2], "birch": [0.2, np.nan, 0.6], "cedar": [0.2, 0, 0.2]}


@pytest.fixture
def file(tmp_path):
    (tmp_path / "history.csv").write_text(HISTORY)
    return tmp_path / "history.csv"


@pytest.fixture(params=["file", pytest.param("store", marks=pytest.mark.lengthy)])
def history(request, file):
    def opened(query, **options):
        if request.param == "file":
            return explore(file, query, rule=0.6, by="epoch", **options)
        profiles = {"source": "file", "path": str(file), "by": "epoch", **options}
        wp.sweep({"seed": 1, "quotas": [0.6], "profiles": profiles}, file.with_suffix(".zarr"))
        return explore(file.with_suffix(".zarr"), query)

    return opened


def show(explorer, view):
    explorer.choices.view.widget.value = view
    return drawn(explorer)


def test_the_period_is_a_control_that_starts_at_the_latest(history):
    explorer = history("view=ratio&b.epoch=12")
    names = [list(each["Name"]) for each in drawn(explorer)]
    assert names == [["birch", "cedar", "ash"], ["ash", "cedar"]]
    assert "&epoch=15" in explorer.address.value and "&b.epoch=12" in explorer.address.value
    before = limits(explorer)
    choose(explorer, epoch="11")
    assert drawn(explorer)[0]["Name"][0] == "ash" and limits(explorer) == before


def test_the_views_against_time(history):
    explorer = history("view=power-over-time")
    assert "epoch" not in on_show(explorer)
    for line, (name, power) in zip(drawn(explorer), POWER.items(), strict=True):
        assert (line["Name"][0], list(line["x"])) == (name, [11, 12, 15])
        assert_allclose(line["Share of all power"], power, rtol=1e-6)
    stake, power = show(explorer, "hhi-over-time")
    assert_allclose([stake["y"], power["y"]], [[0.38, 0.58, 0.38], [0.44, 1, 0.44]], rtol=1e-6)


def test_a_partial_list_shows_only_listed_holders(history):
    explorer = history("view=ratio", total=125)
    assert_allclose(drawn(explorer)[0]["x"], [0.4, 0.24, 0.16])
    assert "20% of the stake is unlisted" in words(explorer.notes)
    assert len(show(explorer, "spread")[0]["Ranks"]) == 2
    assert len(show(explorer, "power-over-time")) == 3
    assert_allclose(show(explorer, "lorenz")[1]["y"], [0.2, 0.36, 0.6, 1])
    assert "Gini coefficient is unknown" in words(explorer.notes)
    assert np.isnan([each["y"] for each in show(explorer, "gini-over-time")]).all()
    assert "unknown in 3 of 3 periods" in words(explorer.notes)


def test_what_a_partial_list_leaves_open_is_said(file):
    explorer = explore(file, by="epoch", total=125)
    assert "3 listed holders" in words(explorer.heading)
    assert "All who are not listed 20%" in words(explorer.details)
    assert "(unlisted" not in words(explorer.details)
    assert "depends on how the unlisted stake is divided" in words(explorer.notes)
    choose(explorer, exponent="0.5")
    assert "Under an exponent" in words(explorer.problems) and not drawn(explorer)


def test_an_impossible_period_is_named(file):
    explorer = explore(file, "view=ratio-over-time&cap=0.4", by="epoch")
    assert "In epoch 12," in words(explorer.problems) and not drawn(explorer)


def test_a_history_shows_its_progress_gives_way_and_goes_on_later(file, monkeypatch):
    explorer, solve, seen = explore(file, by="epoch"), live.find_result, []

    def watched(*arguments, **options):
        seen.append(words(explorer.progress))
        if len(seen) == 2:
            show(explorer, "lorenz")
        return solve(*arguments, **options)

    monkeypatch.setattr(live, "find_result", watched)
    show(explorer, "power-over-time")
    assert seen == ["Solving epoch 11: 0 of 3 done.", "Solving epoch 12: 1 of 3 done."]
    assert "Gini" in words(explorer.notes)
    show(explorer, "ratio-over-time")
    assert len(show(explorer, "gini-over-time")) == 2
    assert seen[2:] == ["Solving epoch 15: 2 of 3 done."] and not words(explorer.progress)


def test_dates_lie_where_they_belong_in_time(file):
    text = HISTORY.replace("epoch", "date")
    for day in ("11", "12", "15"):
        text = text.replace(f"{day},", f"1970-01-{day},")
    file.write_text(text)
    line, *_ = drawn(explore(file, "view=power-over-time", by="date"))
    assert_allclose(line["x"], np.array([10, 11, 14]) * 86_400_000)


@pytest.mark.lengthy
def test_a_download_needs_no_option(tmp_path):
    with MockHub() as hub:
        hub.add([("ash", 1, 50), ("birch", 2, 30)], quorum=40)
        wp.fetch(tmp_path / "space", snapshot=SPACE, base_url=hub.url)
    assert_allclose(drawn(explore(tmp_path / "space"))[0]["x"], [5 / 8, 3 / 8])

    with MockKoios() as koios:
        wp.fetch(tmp_path / "cardano", cardano=True, base_url=koios.add_examples().url)
    assert on_show(explore(tmp_path / "cardano"))[:2] == ["epoch", "quota"]
    explorer = explore(tmp_path / "cardano", "view=power-over-time", rule="cardano-hard-fork")
    expected = wp.power(tmp_path / "cardano", "cardano-hard-fork", "banzhaf")
    for body, prefix in (("dreps", "drep"), ("pools", "pool")):
        choose(explorer, body=body)
        largest = drawn(explorer)[0]
        assert largest["Name"][0].startswith(prefix)
        members = expected.isel(voter=expected.body.values == body)
        whale = members.isel(voter=members.share.mean("epoch").argmax("voter"))
        assert_allclose(largest["Share of all power"], whale.normalized)
