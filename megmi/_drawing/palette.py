"""Colours, each with one meaning. They are Okabe and Ito's, and Paul Tol's, for any vision."""

SIDE_COLOURS = {"left": "#0072B2", "right": "#D55E00"}
SIGNIFICANT = "#E69F00"
WINDOW = "#F0E442"
GREY = "#888888"  # chance, surrogates, single subjects and guides
INK = "black"  # estimates and fitted models; the browser turns it light in a dark theme
PINNED = "#CC79A7"
# Curves that are no hemisphere. The first is "the data" wherever there is only one.
SERIES = ["#009E73", "#AA4499", "#999933", "#33BBEE", "#8C6D46", "#7766DD", "#EE8899", "#77CC55"]
DATA = SERIES[0]

SEQUENTIAL = "viridis"
DIVERGING = "PRGn"  # red and blue are the sides
CYCLIC = "twilight"


def colour_of(label: str, number: int = 0) -> str:
    """Return a side's own colour, or else that of the numbered series."""
    return SIDE_COLOURS.get(label, SERIES[number % len(SERIES)])
