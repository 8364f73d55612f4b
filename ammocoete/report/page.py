"""HTML from the templates in `assets`: `report.html`, and a result's display in a notebook.

A report is one file that needs nothing else, to read on a screen or to print.
"""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import jinja2
import pandas as pd

from ammocoete._version import __version__
from ammocoete.core.notes import Note, merge_notes
from ammocoete.report import web_map
from ammocoete.report.contents import Findings, Report
from ammocoete.report.places import marked_warnings
from ammocoete.report.rounding import rounded

_REPORT_ROWS = 200
_NOTEBOOK_ROWS = 21
_BRIEF_CHARACTERS = 250  # about two lines
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(web_map.ASSETS),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


def report_html(output: Findings, report: Report, images: Mapping[str, bytes]) -> str:
    """Return a whole report. `images` are the figures as PNG, by name.

    It opens with the answer, and then the map of a river that has lines, or else the main figure.
    """
    figures = {
        name: {
            "alt": report.alt_texts.get(name, name.replace("_", " ")),
            "png": base64.b64encode(image).decode(),
        }
        for name, image in images.items()
    }
    main = output.main_figure if output.main_figure in figures else next(iter(figures), "")
    main_figure = figures.pop(main, None)
    has_lines = report.segment_map is not None and report.segment_map["shapes"]["real"]
    tables = output.shown if report.tables is None else report.tables
    caveats = [*report.caveats, *(note for note in output.notes if note.is_caveat)]
    warnings = marked_warnings(output.notes, report.segments)
    inputs = None
    if output.inputs is not None and len(output.inputs):
        shown = output.inputs.rename(columns=str.capitalize).map(_without_time)
        inputs = _table("How your files were read", shown, _REPORT_ROWS)
    return _fill(
        "report.html",
        report=report,
        answer=output.answer,
        sureness=output.sureness,
        said=output.said,
        caveats=[text.rstrip(".") for text in dict.fromkeys(caveats) if text],
        map_is_first=has_lines and report.map_is_the_answer,
        main_figure=main_figure,
        figures=list(figures.values()),
        tables=[_table(title, table, _REPORT_ROWS) for title, table in tables.items()],
        warnings=warnings,
        warnings_are_brief=_are_brief([each.note for each in warnings]),
        notes=_plain_notes([note for note in output.notes if note not in output.caveat]),
        inputs=inputs,
        version=__version__,
        web_map=web_map,
    )


def _are_brief(warnings: Sequence[Note]) -> bool:
    """Return whether all these warnings can stand under the answer: short, with no id or flag."""
    is_plain = not any(note.finding or "--" in note for note in warnings)
    return is_plain and sum(map(len, warnings)) <= _BRIEF_CHARACTERS


def notebook_html(output: Findings, by_pandas: str) -> str:
    """Return a result's display in a notebook. `by_pandas` is a table that is HTML already."""
    tables = {} if by_pandas else output.shown
    return _fill(
        "notebook.html",
        answer=output.answer,
        lead=list(filter(None, [output.sureness, *output.said])),
        warnings=[note for note in merge_notes(output.notes) if note.severity == "warning"],
        tables=[_table(title, table, _NOTEBOOK_ROWS) for title, table in tables.items()],
        by_pandas=by_pandas,
        notes=_plain_notes(output.notes),
    )


def table_html(table: pd.DataFrame) -> str:
    """Return one table as a report shows it."""
    return _fill("table.html", table=_table("", table, _REPORT_ROWS))


def _plain_notes(notes: Sequence[Note]) -> list[Note]:
    return [note for note in merge_notes(notes) if note.severity == "note"]


def _fill(template: str, **parts: object) -> str:
    """Render a template, escaping all text."""
    return _TEMPLATES.get_template(template).render(**parts)


def _table(title: str, table: pd.DataFrame, most_rows: int) -> dict[str, Any]:
    """Return a table's first rows as text, in the form that the templates take."""
    rows = [
        ["" if pd.isna(cell) else rounded(cell) for cell in row]
        for row in table.head(most_rows).itertuples(index=False)
    ]
    # Columns of words are aligned left. Numbers go right, even those that are already text.
    words = [any(map(_is_word, column)) for column in zip(*rows, strict=True)]
    return {
        "title": title,
        "headings": list(table),
        "words": words or [False] * table.shape[1],
        "rows": rows,
        "cut": len(table) > most_rows,
    }


def _without_time(cell: Any) -> Any:
    return cell.date() if isinstance(cell, pd.Timestamp) else cell


def _is_word(cell: str) -> bool:
    return cell[:1].isalpha() and cell != "inf" and "under" not in cell
