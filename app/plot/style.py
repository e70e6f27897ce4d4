"""Colours and dashes that every plot and page shares."""

# Okabe and Ito's colours, which stay apart under each common form of colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#666666"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, "#000000", "#F0E442")
DIVERGING = "RdBu_r"
DASHES = ("solid", "dashed", "dotted", "dashdot")
