"""Our errors and our warning, and helpers that word an error with its place and its cure."""

from __future__ import annotations

import difflib
import sys
import tempfile
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from importlib.util import find_spec
from typing import TypeVar

_ROWS_NAMED = 20
T = TypeVar("T")
R = TypeVar("R")


class InputError(ValueError):
    """Input that cannot be used.

    Args:
        *faults: Each thing that is wrong, with its place and its cure. They are kept as `faults`.

    >>> import ammocoete as am
    >>> try:
    ...     am.Parameters.checked({"hach": 5})
    ... except am.InputError as error:
    ...     print(error.faults)
    ("unknown parameter 'hach'. Did you mean 'hatch'?",)
    """

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        return "\n".join([f"{len(self.faults)} faults:", *(f"- {f}" for f in self.faults)])


class WriteError(OSError):
    """A file could not be written, most often because its disk is full. It says so in one line."""

    @classmethod
    def of(cls, folder: object, error: Exception) -> WriteError:
        """Return the error for a results folder that the user chose."""
        return cls(
            f"{folder}: the results could not be written ({_reason(error)}). Any earlier ones are "
            "as they were. Make room there, or choose another folder."
        )

    @classmethod
    def of_temporary_folder(cls, error: Exception) -> WriteError:
        """Return the error for the system's temporary folder."""
        folder = tempfile.tempdir or "The temporary folder"  # None until one is found that works
        return cls(
            f"{folder}: a temporary file could not be written ({_reason(error)}). Make room there, "
            "or name another folder in the environment variable TMPDIR."
        )


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


@contextmanager
def in_temporary_folder() -> Iterator[None]:
    """Turn a failure to write into a `WriteError` that names the system's temporary folder."""
    try:
        yield
    except OSError as error:
        raise WriteError.of_temporary_folder(error) from error


class ModelWarning(UserWarning):
    """The run went ahead, but may not answer what was meant. The result's `notes` have it too.

    >>> import ammocoete as am
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     model = am.StreamModel(am.example("salem"), barriers={1: 0})
    >>> caught[0].category is am.ModelWarning
    True
    """


class Faults:
    """Collects the faults of one file or table, so that the user sees them all in one error."""

    def __init__(self, source: str) -> None:
        self.source = source
        self._rows: dict[tuple[str | None, str], list[Hashable]] = {}

    def add(self, problem: str, *, row: Hashable = None, column: str | None = None) -> None:
        """Record a problem, worded with its cure. Rows with the same problem share a line."""
        rows = self._rows.setdefault((column, problem), [])
        if row is not None:
            rows.append(row)

    def add_rows(self, problem: str, rows: Iterable[Hashable], column: str | None = None) -> None:
        """Record one problem for each of `rows`, which may be empty."""
        for row in rows:
            self.add(problem, row=row, column=column)

    def __bool__(self) -> bool:
        return bool(self._rows)

    def extend(self, other: Faults) -> None:
        """Record all of another collector's problems too."""
        for key, rows in other._rows.items():
            self._rows.setdefault(key, []).extend(rows)

    def take_rows(self) -> dict[Hashable, Faults]:
        """Remove the problems that are of some row, and return each row's."""
        by_row: dict[Hashable, Faults] = {}
        for (column, problem), rows in list(self._rows.items()):
            for row in rows:
                by_row.setdefault(row, Faults(self.source)).add(problem, row=row, column=column)
            if rows:
                del self._rows[column, problem]
        return by_row

    def raise_any(self, *others: Faults) -> None:
        """Raise an `InputError` that lists what this and `others` gathered, if anything."""
        if lines := [line for faults in (self, *others) for line in faults.lines()]:
            raise InputError(*lines)

    def lines(self) -> list[str]:
        """Return one message for each problem, which begins with its source, rows and column."""
        lines = []
        for (column, problem), rows in self._rows.items():
            place = [self.source] if self.source else []
            if rows:
                place.append(f"row{'s' * (len(rows) > 1)} {listing(rows, _ROWS_NAMED)}")
            if column:
                place.append(f"column {column}")
            lines.append(f"{', '.join(place)}: {problem}" if place else problem)
        return lines


def read_each(read: Callable[[T], R], sources: Iterable[T]) -> list[R]:
    """Return `read(source)` for each source. If any fail, raise all of their faults as one error."""
    results = []
    faults: list[str] = []
    for source in sources:
        try:
            results.append(read(source))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)
    return results


def listing(items: Iterable[object], most: int = 8, between: str = ", ") -> str:
    """Return the first `most` items as text, such as `a, b, c and 12 more`."""
    words = [str(item) for item in items]
    if len(words) > most:
        more = f" and {len(words) - most:,} more"
    else:
        more = ""
    return between.join(words[:most]) + more


def in_a_sentence(words: Sequence[str]) -> str:
    """Return all the words as text, such as `a, b and c`."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def did_you_mean(name: str, known: Iterable[str], cutoff: float = 0.5) -> str:
    """Return ` Did you mean 'x'?` for the closest known name, or "" if none is close."""
    by_case = {k.casefold(): k for k in known}
    match = difflib.get_close_matches(name.casefold(), by_case, n=1, cutoff=cutoff)
    if match:
        return f" Did you mean {by_case[match[0]]!r}?"
    return ""


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    """Raise an `InputError` that gives the install command, unless `modules` are installed.

    It names the packages themselves. `ammocoete[extra]` could fetch a stranger's package of our name.
    """
    if all(map(find_spec, modules)):
        return
    needs = [line.partition(";") for line in metadata.requires("ammocoete") or ()]
    packages = [f'"{need.strip()}"' for need, _, when in needs if extra in when]
    if " " in sys.executable:
        python = f'"{sys.executable}"'
    else:
        python = sys.executable
    raise InputError(
        f"{purpose} needs more packages. To install them: {python} -m pip install {' '.join(packages)}"
    )
