"""The commands that need no input: `init`, `parameters` and `validate`."""

from pathlib import Path
from typing import Annotated

import typer

from ammocoete.cli.options import option
from ammocoete.cli.results import results
from ammocoete.cli.terminal import Out, progress, say, show_table
from ammocoete.core.errors import InputError, listing


def init(
    out: Out = Path(),
    examples: Annotated[
        bool, option("--examples", None, "Also the lessons, example scripts and templates.")
    ] = False,
) -> None:
    """Write starter files, with made-up numbers."""
    from ammocoete.core.examples import DATA, example_files
    from ammocoete.report.staging import write_new_files

    starters = {out / file.name: file.read_bytes() for file in sorted((DATA / "starter").iterdir())}
    copies = starters | (example_files(out) if examples else {})
    there = [target for target in copies if target.exists()]
    if there and not examples:
        raise InputError(
            f"{out}: {listing(file.name for file in there)} would be replaced. Choose another folder with --out."
        )
    write_new_files(out, "init", {path: copies[path] for path in copies if path not in there})
    if written := [file for file in starters if file not in there]:
        say(f"Wrote {listing(written)}. Their numbers are made up: put in your own.")
    if there:
        say(f"These were there already, and are left as they are: {listing(there, 5)}.")
    if examples:
        say(f"The lessons are in {out / 'lessons'}. Open them in Jupyter or VS Code.")
        say(f"The scripts are in {out / 'scripts'}, and the templates in {out / 'templates'}.")
        say("Delete the column caveat from a template once it holds your own records.")
    records = f"--treatments {out / 'treatments.csv'} --observations {out / 'surveys.csv'}"
    say(f"Then: ammocoete forecast {out / 'channel.csv'} {records}")


def parameters() -> None:
    """List every parameter, with its default, unit and meaning."""
    import pandas as pd

    from ammocoete.cli.terminal import show_table
    from ammocoete.sim.parameters import Parameters

    table = pd.DataFrame(Parameters.described())
    show_table(table.rename(columns=str.title), most=len(table))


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
        tables = validation.by_table(rows)
        drifted = rows[rows["status"] == "drifted"]
        files.add_table("validation", rows)
        files.add_table("tables", tables)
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
