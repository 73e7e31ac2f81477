"""The look that all plots share."""

from __future__ import annotations

import base64
import functools
import io
import sys
from typing import TYPE_CHECKING, Any

from ..._base import checks
from ..._base.escaping import printable, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colors, which stay apart under color blindness. Shape or dash repeats whatever color says.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
GRAY = "#6b6b6b"
_COLORS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
_DASHES = ("-", "--", "-.", ":")


@functools.cache
def _drawn_once() -> type:
    pyplot = checks.require("matplotlib.pyplot", "report")

    class Figure(pyplot.Figure):  # type: ignore[misc,name-defined]
        """A notebook shows a cell's last value and then every open figure, so this closes when it is shown."""

        def _ipython_display_(self) -> None:
            self.savefig(picture := io.BytesIO(), format="png")
            shown = {"image/png": base64.b64encode(picture.getvalue()).decode(), "text/plain": repr(self)}
            sys.modules["IPython"].display.display(shown, raw=True)
            pyplot.close(self)

    return Figure


def figure_of(width: float, height: float) -> Figure:
    pyplot = checks.require("matplotlib.pyplot", "report")
    inline = {"FigureClass": _drawn_once()} if "inline" in pyplot.get_backend() else {}
    return pyplot.figure(figsize=(width, height), layout="constrained", **inline)


def axes(ax: Axes | None, height: float = 4.2) -> Axes:
    if ax is None:
        ax = figure_of(7, height).add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def line_style(number: int) -> dict[str, Any]:
    return {"color": _COLORS[number % len(_COLORS)], "linestyle": _DASHES[number % len(_DASHES)]}


def label(text: object, width: int = 36) -> str:
    """Text that matplotlib shows as it is: no mathematics between dollar signs, no hiding after an underscore."""
    shown = shortened(printable(str(text)), width).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown
