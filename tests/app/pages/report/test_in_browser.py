"""Reports in headless Chromium, with no network. All stakes and names are synthetic."""

import csv
import re

import numpy as np
import polars as pl
import pytest
from browser import open_page, plotted
from exports import ADA, results_sheets, write_block, write_workbook
from funds import write_fund

import whalepower as wp

pytestmark = pytest.mark.lengthy

PHONE = {"width": 390, "height": 844}
DESKTOP = {"width": 1200, "height": 720}
HOSTILE = [
    "<img src=x onerror='window.hacked=1'>",
    "</script><script>window.hacked=1</script>",
    '=HYPERLINK("x","y")',
    "@SUM(1) {{7*7}} {0} ₳ 鯨",
]


def made(cli_in_process, folder, *arguments):
    done = cli_in_process("report", *arguments, "-o", folder / "page.html", cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / "page.html"


def check_layout(page):
    """The answer is on the first screen, little else shows, and nothing sticks out when opened."""
    size = page.viewport_size
    assert page.locator(".findings li").count() == 3
    picture = page.locator("figure svg").first.bounding_box()
    assert picture["y"] + picture["height"] <= size["height"]
    assert len(page.locator("main").inner_text().split()) < 1500
    page.evaluate("document.querySelectorAll('details').forEach((fold) => (fold.open = true))")
    if page.locator("figure.plot").count():
        plotted(page)
    assert page.evaluate("document.documentElement.scrollWidth") == size["width"]
    scrolling = "(all) => all.filter((one) => one.scrollWidth > one.clientWidth + 1).length"
    assert page.locator(".wide, .canvas").evaluate_all(scrolling) == 0


def answer(page, typed):
    page.get_by_label("Type a stake").fill(str(typed))
    return page.locator("output").inner_text()


def test_names_stay_text_everywhere_and_the_page_fits_any_screen(cli_in_process, tmp_path):
    names = [*HOSTILE, "W" * 90, *(f"h{at}" for at in range(10))]
    pl.DataFrame({"name": names, "stake": range(60, 0, -4)}).write_csv(tmp_path / "dao.csv")
    ballots = [
        (f"{HOSTILE[1]}{proposal}", name, "yes" if (at + proposal) % (2 + proposal % 3) else "no")
        for proposal in range(6)
        for at, name in enumerate(names[: 3 + 2 * proposal])
    ]
    pl.DataFrame(ballots, ["proposal", "voter", "choice"], orient="row").write_csv(
        tmp_path / "votes.csv"
    )
    flags = "--quota", "50%", "--ballots", "votes.csv", "--title", HOSTILE[0], "--unit", HOSTILE[1]
    path = made(cli_in_process, tmp_path, "dao.csv", *flags)
    for screen in PHONE, DESKTOP:
        with open_page(path, **screen) as page:
            check_layout(page)
            assert page.title() == page.locator("h1").inner_text() == HOSTILE[0]
            assert HOSTILE[1] in answer(page, 60)
            shown = page.locator("main").inner_text()
            assert all(f". {name}" in shown for name in names)
            assert f"{HOSTILE[1]}5" in shown
            assert page.locator("main img").count() == 0
            assert page.evaluate("window.hacked") is None


def test_my_power_is_that_of_the_real_holder_with_the_typed_stake(cli_in_process, tmp_path):
    stakes = np.sort(np.random.default_rng(3).lognormal(9, 1.6, 600).round() + 1)[::-1]
    pl.DataFrame({"stake": stakes}).write_csv(tmp_path / "dao.csv")
    expected = {
        "Shapley-Shubik": wp.shapley_shubik(stakes, 0.6, tolerance=1e-3).shapley_shubik.values[0],
        "Coin toss": wp.banzhaf(stakes, 0.6, tolerance=1e-3).normalized.values[0],
    }
    with open_page(made(cli_in_process, tmp_path, "dao.csv", "--quota", 0.6), **PHONE) as page:
        for at in [*range(12), *range(12, 600, 49), 599]:
            text = answer(page, f"{stakes[at]:,.0f}")
            for model, power in expected.items():
                shown = re.search(rf"{model}: ([\d.]+)% of the power", text)[1]
                assert float(shown) / 100 == pytest.approx(power[at], rel=0.01)
        assert answer(page, "25k") == answer(page, "2.5e4") == answer(page, " 25 000 ")
        assert "between two holders" in answer(page, (stakes[0] + stakes[1]) / 2)
        assert "nobody holds so much" in answer(page, 2 * stakes[0])
        assert "nobody holds so little" in answer(page, 0.5)
        for typed in "1,5", "-3", "0", "many", "5 constructor", "1e999":
            assert answer(page, typed).startswith("Type an amount")


def test_a_funds_titles_stay_text_on_the_page_and_in_its_csv(cli_in_process, tmp_path):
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
    block = write_block(tmp_path / "block0.bin", [100_000_000] * 3 + [10_000_000] * 370)
    wp.ingest([workbook, block], fund=13, data=tmp_path / "data")
    margins = wp.replay(tmp_path / "data", 13).proposals.filter("funded")["margin"]
    path = made(cli_in_process, tmp_path, "--fund", 13)
    assert path.stat().st_size < 5e6

    with open_page(path, **PHONE) as page:
        check_layout(page)
        close = (margins < 50_000_000 * ADA).sum()
        assert f"{close} of the {len(margins)} funded" in answer(page, "50 million")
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


def test_the_comparison_fits_any_screen(cli_in_process, tmp_path):
    write_fund(tmp_path, 11)
    path = made(cli_in_process, tmp_path, write_fund(tmp_path, 13))
    for screen in PHONE, DESKTOP:
        with open_page(path, **screen) as page:
            check_layout(page)
