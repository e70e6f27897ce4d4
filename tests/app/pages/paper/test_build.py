"""What `whalepower paper` refuses, before it writes anything."""

import pytest
from exports import write_block

import whalepower as wp
from whalepower.pages.paper.build import build_paper
from whalepower.pages.paper.funds import gamma_fits, read_funds, stake_summary


@pytest.fixture
def data(tmp_path):
    wp.ingest(write_block(tmp_path / "block0.bin", [500] * 3), fund=7, data=tmp_path / "data")
    return tmp_path / "data"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"workers": 0}, "workers must be"),
        ({"workers": 2, "scheduler": "127.0.0.1:8786"}, "either"),
        ({"funds": [7]}, "--fund needs --data"),
    ],
)
def test_bad_options(tmp_path, options, cause):
    with pytest.raises(wp.InputError, match=cause):
        build_paper(tmp_path / "paper", **options)
    assert not (tmp_path / "paper").exists()


def test_a_fund_that_is_not_held(tmp_path, data):
    with pytest.raises(wp.InputError, match="holds Fund 7"):
        build_paper(tmp_path / "paper", data=data, funds=[7, 8])
    with pytest.raises(wp.InputError, match="nowhere"):
        build_paper(tmp_path / "paper", data=tmp_path / "nowhere")
    assert not (tmp_path / "paper").exists()


@pytest.mark.parametrize(
    ("target", "cause"),
    [(".", "did not write"), ("index.html", "is a file"), ("index.html/paper", "is a file")],
)
def test_other_files_are_never_overwritten(tmp_path, target, cause):
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(wp.InputError, match=cause):
        build_paper(tmp_path / target)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_equal_stakes_have_a_summary_but_no_fit(data):
    electorates, _ = read_funds(data, [])
    column = stake_summary(electorates)["Fund 7, registered"].fill_nan(None)
    assert column.to_list() == [3, 500, 500, 500, 500, None]
    assert gamma_fits(electorates).is_empty()
