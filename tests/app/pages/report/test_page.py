"""Whole reports, from synthetic exports and from real funds."""

import csv
import html
import re

import numpy as np
import pytest
from browser import open_page, plotted
from exports import ADA, results_sheets, write, write_block, write_results, write_workbook

import whalepower as wp
from whalepower.pages.report import fund_report, games
from whalepower.pages.template.page import Page

# 4 billion ADA in all, as the synthetic workbook registers.
STAKES = [100_000_000] * 3 + [10_000_000] * 370
HOSTILE = [
    "<img src=x onerror='window.hacked=1'>",
    "</script><script>window.hacked=1</script>",
    '=HYPERLINK("x","y")',
    "@SUM(1) {{7*7}} {0} ₳ 鯨",
]


def ingested(folder, *files, fund=13):
    wp.ingest(files, fund=fund, data=folder / "data")
    return folder / "data"


@pytest.fixture
def read(monkeypatch):
    """A report's text. Its plots, which are slow to draw, are left to the browser's test."""
    monkeypatch.setattr(Page, "plot", lambda page, *_, **__: page)

    def text(data, fund=13, **options):
        body = fund_report(data, fund, **options).html().split("<main>")[1]
        body = re.sub(r"</?(b|a)\b[^>]*>", "", body)
        return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())

    return text


def test_stake_alone_gives_power_at_a_quota_that_is_called_assumed(read, tmp_path):
    text = read(ingested(tmp_path, write_block(tmp_path / "block0.bin", [6000, 3000, 1000])))
    assert "There are no results for this fund" in text
    assert "It assumes the quota of 7% and the approval of 5%" in text
    assert "1 of 3 voters holds at least half of registered stake" in text
    # Anyone passes 7% alone, so power is equal; at 50% the largest is a dictator.
    assert "quota (7% of registered stake), the largest holder has less power than its" in text
    assert "majority (50% of registered stake), the largest holder has more power than its" in text
    assert "Largest holder 60% 33.3% (0.556×) 33.3% (0.556×) 100% (1.67×) 100% (1.67×)" in text
    assert "poor balance" not in text
    assert "too few voters for all to fit under the cap" in text
    assert "as in this fund" not in text
    assert "synthetic" not in text


def test_a_best_quota_that_leaves_most_voters_no_power_is_called_poor(read, tmp_path):
    text = read(ingested(tmp_path, write_block(tmp_path / "block0.bin", [10**8, 700, 600, 500])))
    assert "the median voter 0×. Other quotas from 0.1% to 99% do as well. That is still" in text


@pytest.mark.parametrize("stakes", [[500], [500] * 120])
def test_equal_stakes_are_balanced_at_every_quota(read, tmp_path, stakes):
    text = read(ingested(tmp_path, write_block(tmp_path / "block0.bin", stakes)))
    assert text.count("the largest holder has about as much power as its share") == 2
    assert "Square-root weights would barely change" in text
    assert "Other quotas from 0.1% to 99% do as well" in text
    assert "too alike for a Gamma" in text
    assert "†" not in text
    assert not re.search(r"\b(nan|inf|None)\b", text)


def test_results_alone_give_margins_and_quotas(read, tmp_path):
    data = ingested(tmp_path, write_results(tmp_path / "synthetic.xlsx"))
    margins = [row["margin"] for row in wp.replay(data, 13).proposals.to_dicts() if row["funded"]]
    close = sum(margin < 50_000_000 * ADA for margin in margins)
    text = read(data)
    assert 0 < close < len(margins)
    assert f"{close} of {len(margins)} funded proposals" in text
    assert "no list of its voters' stake" in text
    assert "Registered stake was 4,000,000,000 ADA" in text
    assert "It does not describe the real Fund 13" in text
    assert "Gini" not in text
    with pytest.warns(wp.WhalepowerWarning, match="--quota and --approval change nothing"):
        assert read(data, quota=0.3) == text


def test_a_list_of_active_voters_is_not_passed_off_as_the_electorate(read, tmp_path):
    rows = "".join(f"v{k},{k * 10**7 * ADA},3\n" for k in range(1, 9))
    (tmp_path / "active.csv").write_text(f"address,voting_power_lovelace,votes_cast\n{rows}")
    with pytest.warns(wp.WhalepowerWarning, match="partial"):
        data = ingested(tmp_path, tmp_path / "active.csv", write_results(tmp_path / "r.xlsx"))
        text, notes = read(data).split("Notes on the data")
    assert "the list is partial" in notes
    assert "They hold 360 million ADA, 9% of registered stake" in text
    assert "at least half of the listed voters' stake" in text
    assert "largest holder" not in text


def test_stake_that_does_not_fit_the_results_is_pointed_out(read, tmp_path):
    block = write_block(tmp_path / "block0.bin", [6000, 3000, 1000])
    with pytest.warns(wp.WhalepowerWarning, match="were registered"):
        text = read(ingested(tmp_path, block, write_results(tmp_path / "r.xlsx")))
    assert "The list of stake and the results disagree" in text
    assert "It assumes the quota" in text


def test_a_figure_with_too_large_an_error_is_marked_and_not_judged(read, tmp_path, monkeypatch):
    def rough(*arguments, **options):
        result = wp.banzhaf(*arguments, **options)
        return result.assign(error=result.error + 0.5, ratio_error=result.ratio_error + 0.5)

    monkeypatch.setattr(games, "banzhaf", rough)
    text = read(ingested(tmp_path, write_block(tmp_path / "block0.bin", [6000, 3000, 1000])))
    assert "Do not rely on a figure marked †" in text
    assert "33.3%† (0.556×†)" in text
    assert "too uncertain to compare" in text
    assert "less power than its" not in text


def test_the_page_works_offline_and_titles_stay_text(cli_in_process, tmp_path):
    sheets = results_sheets()
    for rows in sheets.values():
        for row in rows:
            for at, cell in enumerate(row):
                if number := re.fullmatch(r"Synthetic .* (\d+)", str(cell)):
                    row[at] = f"{HOSTILE[int(number[1]) % 4]} {cell}"
                elif cell == "Outreach":
                    row[at] = "<i>Outreach"
    sheets["<i>Outreach"] = sheets.pop("Outreach")
    workbook = write_workbook(tmp_path / "results.xlsx", sheets)
    as_text(workbook)
    data = ingested(tmp_path, workbook, write_block(tmp_path / "block0.bin", STAKES))
    done = cli_in_process("report", "--fund", 13, "--data", data, "-o", tmp_path / "out/page.html")
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "out/page.html").stat().st_size < 10e6

    with open_page(tmp_path / "out/page.html") as page:
        before = plotted(page)
        assert len(before) == 6
        for menu in ("Quota", "Setting"):
            page.get_by_label(menu, exact=True).select_option(index=1)
            after = plotted(page, differs_from=before)
            assert sum(a != b for a, b in zip(after, before, strict=True)) == 1
            before = after
        assert page.locator("h2").first.inner_text() == "Findings"
        shown = page.locator("main").inner_text()
        assert all(title in shown for title in HOSTILE[:2])
        assert "<i>Outreach" in shown
        assert page.locator("main img, main i").count() == 0
        assert page.evaluate("window.hacked") is None
        with page.expect_download() as saving:
            page.get_by_text("Save every proposal").click()
        saving.value.save_as(tmp_path / "margins.csv")

    with (tmp_path / "margins.csv").open(encoding="utf-8-sig", newline="") as file:
        titles = [row["title"] for row in csv.DictReader(file)]
    assert len(titles) == 75
    assert {title.split(" Synthetic")[0] for title in titles} == {
        *HOSTILE[:2],
        *(f"'{title}" for title in HOSTILE[2:]),
    }


def as_text(workbook):
    """openpyxl writes a title that starts with = as a formula, which no real export does."""
    import openpyxl

    book = openpyxl.load_workbook(workbook)
    for cell in (cell for sheet in book for row in sheet.iter_rows() for cell in row):
        if cell.data_type == "f":
            cell.data_type = "s"
    book.save(workbook)


@pytest.mark.slow
def test_real_fund_7(read, shared, tmp_path):
    files = "stake/fund7_block0.bin", "results/fund7_results.xlsx"
    data = ingested(tmp_path, *(shared / "catalyst" / name for name in files), fund=7)
    text = read(data, 7, quota=0.07, approval=0.1)
    assert "52,354 voters comes to 3,691,922,823 ADA" in text
    assert "the median 3,764 ADA" in text
    assert "alpha is 0.2732" in text
    assert "of 291 funded proposals" in text
    assert "Quota 7%, approval 50% 1 in 10⁹⁶⁷" in text
    largest = re.search(r"Largest holder 1.71% \S+ \((\S+)×\) \S+ \((\S+)×\)", text)
    assert np.array(largest.groups(), float) == pytest.approx([0.14, 0.0095], rel=0.02)
    assert "†" not in text


@pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")
def test_another_chains_table_is_described_as_it_was_read(read, tmp_path):
    rows = "holder,votes\nash,332\n" + "".join(f"h{at},167\n" for at in range(4)) + "Total,1000\n"
    wp.ingest(write(tmp_path / "dao.csv", rows), fund=99, data=tmp_path / "data", unit="token")
    text = read(tmp_path / "data", fund=99)
    assert "comes to 1,000 tokens" in text
    assert "ADA" not in text
    assert "33.3% 2 40%" in text
    assert "stake from 'votes', names from 'holder'. 5 of 6 rows were kept" in text
    assert "1 row (totals row)" in text
    assert "no header says stake" in text
