import io

import polars as pl
import pytest
from browser import open_page, plotted
from markupsafe import Markup
from matplotlib.figure import Figure

import whalepower as wp
from whalepower.pages.template.page import Page

HOSTILE = '</script><img src=x onerror="document.title=1">&amp;<!--<script>'
LOG_TICKS = """([start, end]) => {
  const {model} = [...Bokeh.index.all_views()].find((view) => view.model.ticker?.major_code);
  const ticks = Function("cb_data", model.ticker.major_code)({start, end});
  return ticks.map(Function("tick", model.formatter.code)).join(" ");
}"""
TICKS = {
    (0.04, 2.3): "0.05 0.1 0.2 0.5 1 2",
    (0.965, 1.021): "0.97 0.98 0.99 1 1.01 1.02",
    (5e-9, 2e4): "1e-8 1e-6 0.0001 0.01 1 100 10,000",
}


def test_every_kind_of_text_is_escaped():
    page = Page(HOSTILE, subtitle=HOSTILE).heading(HOSTILE).text(HOSTILE)
    page.note(HOSTILE).code(HOSTILE).bullets([HOSTILE]).figures({HOSTILE: HOSTILE})
    for folded in (False, True):
        page.table(pl.DataFrame({HOSTILE: [HOSTILE]}), caption=HOSTILE, folded=folded)
    page.image(b"", alt=HOSTILE, caption=HOSTILE).text(Markup("<b>{}</b>").format(HOSTILE))
    page.findings([HOSTILE]).bars({HOSTILE: [1.0]}, [HOSTILE], caption=HOSTILE)
    with page.folded(HOSTILE):
        page.calculator(HOSTILE, {"coin": HOSTILE}, example=HOSTILE, caption=HOSTILE)
    html = page.html()
    assert "<img src=x" not in html
    # The tables' script, and the calculator's data and script.
    assert html.count("<script") == html.count("</script") == 3
    assert html.count("&lt;/script&gt;&lt;img") == 29
    assert "<b>&lt;/script" in html


def test_cells_are_formatted_for_reading():
    frame = pl.DataFrame({"a": [1234567, None], "b": [0.123456, float("nan")], "c": [0.07, 1.0]})
    html = Page("t").table(frame, formats={"c": "{:.0%}"}).html()
    cells = [part.split("<")[0] for part in html.split('<td class="number">')[1:]]
    assert cells == ["1,234,567", "0.1235", "7%", "–", "–", "100%"]


def test_too_many_states_are_refused(gamma):
    with pytest.raises(wp.InputError, match="1,008 states"):
        Page("t").plot(wp.plot.ratio(gamma))


@pytest.mark.lengthy
def test_a_page_works_offline_in_a_browser(gamma, tmp_path):
    png = io.BytesIO()
    Figure(figsize=(1, 1), dpi=40).savefig(png)
    one = gamma.sel(alpha=5, n=9, profile=0)
    page = Page(HOSTILE).image(png.getvalue(), alt="blank")
    page.plot(wp.plot.balance(gamma.sel(alpha=5)))
    page.plot(wp.plot.heatmap(one).opts(title=HOSTILE)).plot(wp.plot.lorenz(one, quota=0.5))
    with open_page(page.save(tmp_path / "page.html")) as shown:
        before = plotted(shown)
        assert (shown.title(), before[1]["title"], len(before)) == (HOSTILE, HOSTILE, 3)
        assert shown.get_by_alt_text("blank").evaluate("image => image.naturalWidth") == 40
        shown.get_by_label("n", exact=True).select_option(label="9")
        after = plotted(shown, differs_from=before)
        expected = gamma.ratio_variance.sel(alpha=5, n=9, quota=0.05).compute().median().item()
        assert after[0]["data"][-1]["ratio_variance"][0] == pytest.approx(expected)
        assert after[1:] == before[1:]
        assert {limits: shown.evaluate(LOG_TICKS, limits) for limits in TICKS} == TICKS


@pytest.mark.lengthy
def test_the_browser_helper_fails_on_errors(tmp_path):
    path = tmp_path / "broken.html"
    path.write_text('<script>console.error("logged"); throw Error("thrown")</script>')
    with pytest.raises(AssertionError, match=r"(?s)logged.*thrown"), open_page(path):
        pass
