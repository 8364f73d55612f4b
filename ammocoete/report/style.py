"""The colours and Matplotlib settings of every figure.

Colours are Okabe and Ito's, or differ in lightness.
"""

import functools
import io
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter

BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
INK = "#222222"
GREY = "#8A8A8A"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE, INK, GREY)
LINE_STYLES = ("-", "--", ":", "-.")

MARKERS = "osD^vP*X"
SEQUENTIAL = "viridis"

# One hue to a group (gravel, sand, silt), and darker is coarser within it.
SUBSTRATE_COLOURS = {
    "cobble": "#4D4D4D",
    "coarse_gravel": "#7A2E00",
    "medium_gravel": "#B34700",
    "fine_gravel": "#DE7433",
    "coarse_sand": "#D9A400",
    "medium_sand": "#F0CE4E",
    "fine_sand": "#F9EBA5",
    "coarse_silt": "#005A8F",
    "medium_silt": "#3D9BD6",
    "fine_silt": "#A5D5F3",
    "clay": "#CC79A7",
}
NO_HABITAT = "#DDDDDD"
STAGE_COLOURS = {
    "small": SKY,
    "medium": BLUE,
    "large": "#002A47",
    "transformer": GREEN,
    "spawner": VERMILION,
}

PAGE_WIDTH_IN = 7.2  # a journal's full width

_RC: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=PALETTE),
    "figure.titlesize": 11,
    "figure.labelsize": 9,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "svg.hashsalt": "ammocoete",
    "text.parse_math": False,  # a `$` in a user's name is a dollar sign
    "axes.formatter.use_mathtext": False,
}

P = ParamSpec("P")
T = TypeVar("T")


def styled(draw: Callable[P, T]) -> Callable[P, T]:
    """Run a drawing function in the house style, leaving the user's own settings alone."""

    @functools.wraps(draw)
    def in_style(*args: P.args, **kwargs: P.kwargs) -> T:
        with mpl.rc_context(_RC):
            return draw(*args, **kwargs)

    return in_style


class StyledFigure(Figure):
    """A figure that keeps our style when it is shown or saved, which is when its ticks are made."""

    @styled
    def draw(self, renderer: Any) -> None:
        super().draw(renderer)

    @styled
    def savefig(self, *args: Any, **options: Any) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            super().savefig(*args, **options)

    def _ipython_display_(self) -> None:
        """Show it as a notebook cell's value, and close it so that pyplot does not show it again."""
        from IPython.display import Image, display
        from matplotlib import pyplot

        image = io.BytesIO()
        self.savefig(image, format="png")
        display(Image(image.getvalue(), retina=True))
        pyplot.close(self)


def in_pyplot(figure: Figure) -> Figure:
    """Hand a figure to pyplot, so that a notebook or `pyplot.show()` shows it."""
    from matplotlib import pyplot

    class Adopted(Figure):
        def __new__(cls, *args: Any, **options: Any) -> Any:
            return figure

    return pyplot.figure(FigureClass=Adopted)


def new_figure(height_in: float, width_in: float = PAGE_WIDTH_IN, caption: str = "") -> Figure:
    """Return an empty figure with `caption` under it. Say there if the data are not measurements."""
    import textwrap

    figure = StyledFigure(figsize=(width_in, height_in), layout="constrained")
    if caption:
        lines = textwrap.wrap(caption, int(width_in * 17))
        band = (0.08 + 0.125 * len(lines)) / height_in
        figure.set_layout_engine("constrained", rect=(0, band, 1, 1 - band))
        figure.text(0.01, 0.05 / height_in, "\n".join(lines), size=7, color="#555555", va="bottom")
    return figure


def short(label: object, most: int = 28) -> str:
    """Return a user's label, cut in the middle if it is over `most` characters."""
    text = " ".join(str(label).split())
    tail = min(11, most // 2)
    if len(text) <= most:
        return text
    return f"{text[: most - tail - 1]}…{text[-tail:]}"


def plain_numbers(axis: Axis) -> None:
    """Label ticks as 12,000 and 0.01. Call it on a log axis too, after setting the scale."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(FuncFormatter(lambda *_: ""))
