"""The base of every result, which gives it `plot`, `save` and a display in notebooks.

A result defines one method, `_present`, which hands its tables to the `views.py` in its own folder.
The command line uses the same method, so a command and `save` write the same files. Import the
views inside `_present`: they load Matplotlib, which a worker that only runs models does not need.
"""

from __future__ import annotations

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from ammocoete.core.errors import InputError, listing
from ammocoete.core.notes import Note
from ammocoete.report.folder import results_folder
from ammocoete.report.output import FIGURE_FORMATS, Output

_FILE_SUFFIXES = (".csv", ".html", ".gpkg", ".xlsx", ".png")


class Presentable:
    """A result that can plot, save and display itself."""

    _command: ClassVar[str]  # the command that writes the same files, such as "survey area"
    _caveats: tuple[str, ...] = ()  # what its input tables said, if they were not measurements

    def _present(self, output: Output) -> None:
        """Add this result's tables, figures, report and notes to `output`."""
        raise NotImplementedError

    def plot(self, name: str | None = None) -> Any:
        """Draw one of the figures that `save` writes. It shows in a notebook, or by `plt.show()`.

        Args:
            name: The figure's file name, without its ending. With none, the main figure.

        Returns:
            The Matplotlib figure.
        """
        return output_of(self).plot(name)

    def save(self, folder: str | PathLike[str], *, figures: str = "png") -> None:
        """Write the tables, figures and report that the command would. No file of yours is replaced.

        Args:
            folder: Where to write them. It is made if need be.
            figures: Their format: `png`, `pdf` or `svg`. With `none` there is no report either.
        """
        if figures not in FIGURE_FORMATS:
            raise InputError(f"figures = {figures!r}: give one of {listing(FIGURE_FORMATS)}.")
        home = Path(folder)
        if home.suffix.lower() in _FILE_SUFFIXES and not home.is_dir():
            raise InputError(
                f"save writes several files, so give it a folder, such as {home.stem!r}."
            )
        output = output_of(self)
        expected = [f"{name}.csv" for name in output.tables]
        with results_folder(home, output.command, expected) as staging:
            output.publish(staging, home, figures)

    def __str__(self) -> str:
        """What `print` shows: the answer, how sure it is, and the warnings."""
        return output_of(self).text()

    def _repr_html_(self) -> str:
        return output_of(self).notebook_html()


def present(result: Presentable, output: Output) -> None:
    """Add a result to `output`, after its caveats so that they label all its tables and figures."""
    output.command = result._command
    for caveat in result._caveats:
        output.add_caveat(caveat)
    result._present(output)


def output_of(result: Presentable) -> Output:
    """Return a new `Output` that holds only this result."""
    output = Output()
    present(result, output)
    return output


class _ResultPlots(pd.plotting.PlotAccessor):
    """Pandas's `plot`, except that with no arguments it draws the command's main figure."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if args or kwargs:
            return super().__call__(*args, **kwargs)
        return output_of(self._parent).plot(None).axes[0]  # pandas returns axes, not a figure


class ResultTable(pd.DataFrame, Presentable):
    """A result that is one DataFrame. Any table derived from it is a plain DataFrame."""

    _notes: list[Note]
    _metadata: ClassVar[list[str]] = ["_notes", "_caveats"]  # what pandas keeps in a pickle
    plot = property(_ResultPlots)  # type: ignore[assignment]

    @classmethod
    def of(
        cls, frame: pd.DataFrame, notes: list[Note] | None = None, caveats: Iterable[str] = ()
    ) -> Self:
        """Return `frame` as a result. Users read any `notes` from its `attrs["notes"]`."""
        table = cls(frame)
        table._notes = list(notes or ())
        table._caveats = tuple(caveats)
        if notes is not None:
            table.attrs = {"notes": notes}
        return table

    def __str__(self) -> str:
        return f"{output_of(self).text()}\n\n{self!r}"

    def _repr_html_(self) -> str:
        return output_of(self).notebook_html(super()._repr_html_() or "")
