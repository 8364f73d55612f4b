"""How each result is handed over: by a command, or by its own `plot`, `save` and display."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ammocoete.errors import InputError, listing
from ammocoete.viz.results.kinds import describe
from ammocoete.viz.results.output import NO_FIGURES, Output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "pdf", "svg", NO_FIGURES)


def output_of(result: object) -> Output:
    output = Output()
    describe(result, output)
    return output


def plot(result: object, name: str | None) -> Figure:
    from ammocoete.viz.style import in_pyplot

    output, names = output_of(result), list[str]()
    name = name or output.main_figure
    for draw in output.drawings:
        figures = draw()
        if figures and (name in figures or not name):
            return in_pyplot(figures[name or next(iter(figures))])
        names += figures
    if not names:
        raise InputError("This result has nothing to draw. Its notes say why.")
    raise InputError(f"There is no figure {name!r}. This result has {listing(names, 20)}.")


def save(result: object, folder: str | PathLike[str], figures: str) -> None:
    from ammocoete.io.output import results_folder

    if figures not in _FORMATS:
        raise InputError(f"figures = {figures!r}: give one of {listing(_FORMATS)}.")
    home, output = Path(folder), output_of(result)
    if home.suffix.lower() in (".csv", ".html", ".gpkg", ".xlsx", ".png") and not home.is_dir():
        raise InputError(f"save writes several files, so give it a folder, such as {home.stem!r}.")
    with results_folder(home, output.command, [f"{name}.csv" for name in output.tables]) as staging:
        output.publish(staging, home, figures)


def html(result: object, table: str = "") -> str:
    """For a notebook: the warnings, what the command would print or else `table`, and the notes."""
    from ammocoete.viz.report import notebook_view

    output = output_of(result)
    return notebook_view(output.said, {} if table else output.shown, output.notes, table)
