"""The look that all plots share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .. import checks
from ..escaping import printable, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colors, which stay apart under color blindness. Shape or dash repeats whatever color says.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
GRAY = "#6b6b6b"
_COLORS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
_DASHES = ("-", "--", "-.", ":")


def axes(ax: Axes | None, height: float = 4.2) -> Axes:
    if ax is None:
        ax = checks.require("matplotlib.pyplot", "report").subplots(figsize=(7, height), layout="constrained")[1]
    assert ax is not None
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def line_style(number: int) -> dict[str, Any]:
    return {"color": _COLORS[number % len(_COLORS)], "linestyle": _DASHES[number % len(_DASHES)]}


def label(text: object, width: int = 36) -> str:
    """Text that matplotlib shows as it is: no mathematics between dollar signs, no hiding after an underscore."""
    shown = shortened(printable(str(text)), width).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown
