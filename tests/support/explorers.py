"""Open the explorer with no server, and read what it shows."""

from urllib.parse import parse_qs

from markupsafe import Markup

import whalepower as wp
from whalepower.pages.explorer.page import Explorer
from whalepower.pages.explorer.server import find_source

RATIO = "Power / stake share"
# Synthetic, and not in order of stake.
STAKES = {
    "dock": 10,
    "<img src=x onerror=alert(1)>": 45,
    "none": 0,
    "$$x$$": 25,
    "cedar": 15,
    "elm": 5,
}


def write_holders(path, stakes=STAKES):
    path.write_text(
        "holder,stake\n" + "".join(f"{name},{stake}\n" for name, stake in stakes.items())
    )
    return path


def explore(place, query="", rule=0.5, model="banzhaf", **options):
    source = find_source(str(place), wp.Rule(rule), wp.Model.of(model), **options)()
    return Explorer(source, parse_qs(query, keep_blank_values=True))


def drawn(explorer):
    """The columns of each set of marks that shows values on hover."""
    marks = [each for canvas in explorer.canvases for each in canvas.hover.renderers]
    return [each.data_source.data for each in marks]


def limits(explorer):
    figure = explorer.canvases[0].figure
    return [(axis.start, axis.end) for axis in (figure.x_range, figure.y_range)]


def words(pane):
    return Markup(pane.object.replace("</td>", " ")).striptags()


def choose(explorer, setting="A", **texts):
    for name, text in texts.items():
        explorer.choices.controls[setting][name].widget.value = text


def on_show(explorer):
    return [name for name, each in explorer.choices.controls["A"].items() if each.layout.visible]
