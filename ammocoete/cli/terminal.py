"""Printing to the terminal: short tables, notes and progress bars."""

from __future__ import annotations

import errno
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ammocoete.core.errors import WriteError
from ammocoete.core.notes import Note, merge_notes
from ammocoete.report.rounding import rounded

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console, RenderableType

_READER_HAS_GONE = (errno.EPIPE, errno.EINVAL)  # the second is how Windows says it

Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")]


def _console(stderr: bool = False) -> Console:
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def _print(console: Console, shown: RenderableType, **options: Any) -> None:
    """Print with Rich.

    If the reader has closed the pipe, as `head` does, go on silently to save the results. Any other
    failure, as when the output goes to a file on a full disk, is an error.
    """
    try:
        console.print(shown, **options)
    except SystemExit:  # which newer versions of Rich make of a broken pipe
        _discard_output(console)
    except OSError as error:
        _discard_output(console)
        if error.errno not in _READER_HAS_GONE and not console.stderr:
            raise WriteError(f"The printed output could not be saved ({error.strerror}).") from None


def _discard_output(console: Console) -> None:
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), console.file.fileno())


def say(text: str, *, stderr: bool = False, style: str = "", wrap: bool = False) -> None:
    """Print one unbroken line, or with `wrap` a paragraph that fits a terminal."""
    console = _console(stderr)
    _print(console, text, style=style, soft_wrap=not (wrap and console.is_terminal))


def show_notes(notes: Iterable[Note]) -> None:
    """Print the warnings, and then the other notes."""
    for severity, alike in groupby(merge_notes(notes), lambda note: note.severity):
        say("")
        for note in alike:
            say(f"{severity.title()}: {note}", style="yellow" if severity == "warning" else "")


def show_table(frame: pd.DataFrame, title: str = "", most: int = 20) -> None:
    """Print a table's first `most` rows, with its numbers rounded."""
    import pandas as pd
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for heading, kind in frame.dtypes.items():
        numeric = pd.api.types.is_numeric_dtype(kind)
        table.add_column(heading, justify="right" if numeric else "left", overflow="fold")
    for row in frame.head(most).itertuples(index=False):
        table.add_row(*("" if pd.isna(cell) else rounded(cell) for cell in row))
    console = _console()
    if not console.is_terminal:
        console.width = 160
    if title:
        say(title)
    _print(console, table)
    if len(frame) > most:
        say(f"These are the first {most} rows. The files have them all.")


@contextmanager
def progress(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances a bar by so many. The bar shows on a terminal only."""
    from rich.progress import Progress

    console = _console(stderr=True)
    if not console.is_terminal:
        yield lambda count: None
        return
    with Progress(console=console, transient=True) as bar:
        task = bar.add_task(label, total=total)
        yield lambda count: bar.advance(task, count)
