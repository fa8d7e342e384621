"""Colours and labels."""

from collections.abc import Iterable

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap

from sparse_rt.compiler import SI_UNITS

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"

PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
INK, GREY, OUTSIDE = "#222222", "#8a8a8a", "#efe8da"
TRACKS = "#7a5c3a"  # a brown that no fate and no time has

# The flow stays pale, so that every cloud is darker than it. Time runs from dark to bright.
FLOW_COLOURS = ListedColormap(colormaps["Greys"](np.linspace(0.02, 0.34, 64)))
TIME_COLOURS = ListedColormap(colormaps["plasma"](np.linspace(0, 0.74, 64)))
SIZE_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.92, 64)))
CONCENTRATION_COLOURS = colormaps["YlOrRd"]

DEVIATIONS = 2
"""How far ellipses and bands reach from their mean."""

_SYMBOLS = {"t": "t", "x": "x", "y": "y", "z": "z", "up": "u_p", "vp": "v_p", "wp": "w_p", "Tp": "T_p"}
_SI_UNITS = {"t": "s"} | {name: unit.replace(" s-1", "/s") for name, unit in SI_UNITS.items()}


def symbol(name: str) -> str:
    """Time or a state, as Matplotlib text. A name of the user's own stays plain text."""
    return f"${_SYMBOLS[name]}$" if name in _SYMBOLS else plain(name)


def plain(text: str) -> str:
    """A user's text, kept from being read as mathematics, and short enough for a legend."""
    return (text if len(text) <= 28 else f"{text[:27]}…").replace("$", r"\$")


def time_text(t: float) -> str:
    return f"{t:.{6 if abs(t) >= 1000 else 4}g}"


def at_time(times: Iterable[float], si: bool) -> str:
    return f"$t$ = {', '.join(map(time_text, times))}{' s' * si}"


def with_unit(label: str, name: str, si: bool) -> str:
    """A label for something that has the unit of `name`."""
    return f"{label} ({_SI_UNITS[name]})" if si and name in _SI_UNITS else label


def axis_label(name: str, si: bool) -> str:
    return with_unit(symbol(name), name, si)
