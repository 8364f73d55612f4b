"""Finding a survey's tables: as the files of a folder, or the sheets of one workbook."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from ammocoete.core.errors import Faults, InputError, listing
from ammocoete.core.notes import Note
from ammocoete.tables.columns import Column, squash
from ammocoete.tables.decoding import read_bytes
from ammocoete.tables.reading import TABLE_SUFFIXES, WORKBOOK_SUFFIXES
from ammocoete.tables.workbooks import read_sheets


def find_tables(
    path: Path,
    tables: Mapping[str, Sequence[Column]],
    required: Collection[str],
    called: Mapping[str, str],
) -> tuple[dict[str, tuple[Path, str | None]], list[Note]]:
    """Return each table's file and sheet, and notes.

    A table has its own name, or the one in `called`.
    """
    if not path.exists():
        raise InputError(f"{path}: there is no such folder or workbook. Check its name.")
    present: dict[str, tuple[Path, str | None]]
    if path.is_dir():
        files = (f for f in sorted(path.iterdir()) if not f.name.startswith(("~$", ".")))
        present = {f.name: (f, None) for f in files if f.suffix.casefold() in TABLE_SUFFIXES}
    elif path.suffix.casefold() in WORKBOOK_SUFFIXES:
        present = {sheet: (path, sheet) for sheet in read_sheets(read_bytes(path), path)}
    else:
        raise InputError(
            f"{path}: a survey is several tables ({listing(n for n in tables if n in required)}). "
            "Give the folder that holds them, or one workbook with a sheet for each."
        )
    places = {}
    faults = Faults(str(path))
    if unknown := called.keys() - tables.keys():
        faults.add(f"{listing(unknown)} is not one of the tables, which are {listing(tables)}.")
    for name, columns in tables.items():
        wanted = called.get(name, name)
        labels = [
            k
            for k, (file, sheet) in present.items()
            if squash(sheet or file.stem) == squash(wanted)
        ]
        if len(labels) > 1:
            faults.add(f"{' and '.join(labels)} each hold the {name}. Keep one.")
        elif labels:
            places[name] = present[labels[0]]
        elif name in required or name in called:
            faults.add(
                f"there is no {'file' if path.is_dir() else 'sheet'} named {wanted}. Add it, with "
                f"the columns {listing(c.name for c in columns if c.required)}."
            )
    faults.raise_any()
    others = [label for label, place in present.items() if place not in places.values()]
    text = f"{path}: not read: {listing(others)}. The names read are {listing(tables)}."
    return places, [Note(text)] if others else []
