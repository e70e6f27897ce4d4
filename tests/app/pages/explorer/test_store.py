"""The explorer of a store."""

import shutil
import socket

import fsspec
import numpy as np
import pytest
import xarray as xr
from explorers import RATIO, choose, drawn, explore, limits, on_show, words
from numpy.testing import assert_allclose

import whalepower as wp
from whalepower.pages.explorer.server import serve
from whalepower.pages.explorer.store import slice_facts


@pytest.mark.parametrize(("name", "other", "views"), [("fund", "fund=7", 7), ("summary", "n=9", 4)])
@pytest.mark.lengthy
def test_every_view_of_a_store_overlays_two_settings(stores, name, other, views):
    explorer = explore(stores[name], f"b.{other}")
    assert len(explorer.source.views) == views
    for view in explorer.source.views:
        explorer.choices.view.widget.value = view
        assert len(drawn(explorer)) == (4 if view == "lorenz" else 2)
        assert words(explorer.details).count("Largest error") == 2


def test_a_slice_is_drawn_on_the_same_axes_as_any_other(stores, gamma):
    explorer = explore(stores["gamma"], "view=ratio&quota=0.30")
    assert on_show(explorer) == ["alpha", "n", "profile", "quota"]
    before = limits(explorer)
    choose(explorer, alpha="0.5", n="9", profile="3")
    expected = gamma.ratio.sel(alpha=0.5, n=9, profile=3, quota=0.3).squeeze()
    assert_allclose(drawn(explorer)[0][RATIO], expected)
    assert limits(explorer) == before


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("n=7", "There is no n '7'. Choose from 6, 9."),
        ("exponent=0.5", "There is no exponent '0.5'"),
        ("alpha=0.5", "not computed yet"),
        ("view=lorenz&quota=0", "Nobody swings"),
    ],
)
def test_a_slice_with_nothing_to_draw_gets_a_message(stores, query, message):
    explorer = explore(stores["half"], query)
    assert message in words(explorer.problems) and not drawn(explorer)


@pytest.mark.lengthy
def test_a_store_at_a_url_opens(stores, gamma):
    memory = fsspec.filesystem("memory")
    memory.put(str(stores["gamma"]), "/explored", recursive=True)
    explorer = explore("memory://explored")
    memory.rm("/explored", recursive=True)
    variances = gamma.ratio_variance.sel(alpha=5, n=6).squeeze().values[:, 1:]
    assert_allclose(drawn(explorer)[0]["y"], np.median(variances, axis=0))
    assert "No swing was found at quota 0," in words(explorer.notes)


def test_a_damaged_store_gives_a_message_on_the_page(stores, tmp_path):
    store = shutil.copytree(stores["gamma"], tmp_path / "store")
    shutil.rmtree(store / "ratio_variance" / "c")
    assert "whalepower verify" in words(explore(store).problems)


def test_a_port_in_use_and_the_flags_of_a_file_are_refused(stores):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(wp.InputError, match="in use"),
    ):
        serve(lambda: None, port=taken.getsockname()[1], browser=False)
    with pytest.raises(wp.InputError, match="is a store, which takes no --fund"):
        explore(f"file://{stores['gamma']}", fund=7)


def test_the_facts_of_a_slice():
    flags = {"flag_meanings": "not_computed exact lattice fourier montecarlo"}
    part = xr.Dataset(
        {
            "method": ("profile", np.array([0, 1, 2, 2, 2], dtype=np.uint8), flags),
            "error": ("profile", [np.nan, 0, 0.02, 0.04, 0.5]),
            "log10_total_power": ("profile", [np.nan, -np.inf, 0, 0, 0]),
        },
        attrs={"spec": {"tolerance": 0.03}},
    )
    assert slice_facts(part) == {
        "Jobs computed": "4 of 5",
        "Methods": "exact 1, lattice 3",
        "Jobs where nobody swings": "1",
        "Median error": "0.03",
        "Largest error": "0.5",
        "Jobs that miss the tolerance of 0.03": "2",
    }
