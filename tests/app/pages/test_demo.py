"""A small demo. CI runs the full one from the built wheel."""

import numpy as np
import pytest
from browser import open_page, plotted
from openings import opening_of
from shared_cluster import in_place_of_local_clusters

import whalepower as wp
from whalepower.pages import demo
from whalepower.pages.synthetic import synthetic_stake
from whalepower.pages.wording import rough_percent


@pytest.fixture(scope="module")
def run(client):
    with in_place_of_local_clusters(client):
        yield lambda folder: demo.run_demo(folder, profiles=5)


@pytest.fixture(scope="module")
def finished(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    return folder, run(folder)


@pytest.mark.slow
def test_it_prints_what_the_kernels_give(finished):
    folder, printed = finished
    stake = np.sort(synthetic_stake())[::-1]
    largest, median = wp.banzhaf(stake, 0.07, approval=0.05).ratio.values[0, [0, 30_546]]
    assert "Synthetic Fund 13: 61,092 voters" in printed
    assert f"7%, approval  5%: largest holder {largest:#.3g}, median voter {median:#.3g}" in printed
    assert f"{wp.status(folder / 'gamma.zarr').jobs_done:,} jobs" in printed


@pytest.mark.slow
def test_a_second_run_says_the_same_and_keeps_what_was_added(run, finished):
    folder, printed = finished
    (folder / "notes.txt").write_text("mine")
    assert run(folder) == printed
    assert (folder / "notes.txt").read_text() == "mine"


@pytest.mark.lengthy
def test_the_page_opens_with_findings_fits_a_phone_and_draws_offline(finished):
    stake = np.sort(synthetic_stake())[::-1]
    power = [
        rough_percent(wp.banzhaf(stake, quota, approval=approval).normalized.values[0, 0])
        for quota, approval in ((0.5, 0.5), (0.07, 0.5), (0.07, 0.05))
    ]
    with open_page(finished[0] / "index.html", width=390, height=844) as page:
        note, (majority, low_quota, _) = opening_of(page)
        assert "synthetic" in note
        assert f"has 3.8% of the stake, and {power[0]} of the power" in majority
        assert f"has {power[1]} of the power when voters toss coins, and {power[2]} " in low_quota
        before = plotted(page)
        assert len(before) == 3
        assert all("synthetic" in figure["title"] for figure in before[:2])
        page.locator("select:visible").first.select_option("0.07")
        assert plotted(page, differs_from=before)[1:] == before[1:]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"index.html": "mine"}, "not a demo"),
        ({"README.txt": "mine"}, "README.txt exists, and whalepower did not write it"),
        ({"README.txt": demo.README, "gamma.toml": "edited"}, "gamma.toml exists.*has changed"),
        ({"README.txt": demo.README, "index.html": "mine"}, "index.html exists.*did not write"),
    ],
)
def test_it_never_overwrites_other_files(tmp_path, files, message):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(wp.InputError, match=message):
        demo.run_demo(tmp_path)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == files
