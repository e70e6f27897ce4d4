"""Colours and dashes that every plot and page shares."""

# Okabe and Ito's colours, which stay apart under each common form of colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREY = "#666666"
PALETTE = (BLUE, ORANGE, "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#F0E442")
# Bokeh's dots on the cells of a heat map. The white edge shows on the deepest colours.
STIPPLE = {"size": 3.5, "fill_color": "black", "line_color": "white", "line_width": 0.5}
DIVERGING = "RdBu_r"
DASHES = ("solid", "dashed", "dotted", "dashdot")
