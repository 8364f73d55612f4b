"""`ammocoete validate`."""

from pathlib import Path
from typing import Annotated

import typer

from ammocoete.cli.results import results
from ammocoete.cli.terminal import Out, progress, say, show_table


def validate(
    out: Out = Path("results/validate"),
    every_row: Annotated[
        bool, typer.Option("--all", help="Print every row, not only the counts.")
    ] = False,
) -> None:
    """Recompute published figures, and set ours beside them.

    The exit status is 1 if any of our figures has drifted from its pinned value.
    """
    from ammocoete import validation

    with results("validate", out, ["validation.csv"]) as files:
        with progress("Recomputing", None):
            rows = validation.validate()
        tables, drifted = validation.by_table(rows), rows[rows["status"] == "drifted"]
        files.write("validation", rows)
        files.write("tables", tables)
        if len(shown := rows if every_row else drifted):
            columns = ("source", "item", "printed", "ours", "pinned", "status")
            show_table(shown[list(columns)].rename(columns=str.title), most=len(shown))
            say("")
        headings = {
            "source": "Published table",
            "subject": "It tests",
            "verdict": "Its figures are",
        }
        show_table(tables[list(headings)].rename(columns=headings), most=len(tables))
        whole = tables.loc[tables["verdict"] == "reproduced", "subject"].value_counts()
        say(f"\nReproduced in full: {whole.sum()} of {len(tables)} tables. They test:")
        say("; ".join(f"{subject} ({count})" for subject, count in whole.items()) + ".")
        say("Fitted: the printed value chose something of ours, so agreement proves nothing.")
        say("validation.csv has each figure, with the reason for each gap.")
    if len(drifted):
        raise typer.Exit(1)
