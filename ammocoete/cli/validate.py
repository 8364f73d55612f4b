"""`ammocoete validate`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ammocoete.cli.terminal import Out, progress, say, show_table


def validate(
    out: Out = Path("results/validate"),
    every_row: Annotated[
        bool, typer.Option("--all", help="Print every row, not only the counts.")
    ] = False,
) -> None:
    """Recompute published figures, and set ours beside them.

    The exit status is 1 if a figure that we reproduce has drifted.
    """
    from ammocoete import validation
    from ammocoete.io.output import results_folder, write_csv

    with (
        results_folder(out, "validate", ["validation.csv"]) as folder,
        progress("Recomputing", None),
    ):
        table = validation.validate()
        write_csv(table, folder / "validation.csv")

    drifted = table[table["status"] == "drifted"]
    shown = table if every_row else drifted
    if len(shown):
        columns = ("source", "item", "printed", "ours", "difference", "status")
        show_table(shown, {name: name.title() for name in columns}, most=len(shown))
        say("")
    paper = table["source"].str.partition(",")[0].rename("paper")
    statuses = ["reproduced", "fitted", "differs", "drifted"]
    counts = table["status"].str.get_dummies().reindex(columns=statuses, fill_value=0)
    counts = counts.groupby(paper, sort=False).sum().reset_index()
    show_table(counts, {name: name.title() for name in counts}, "Published figures beside ours")
    say("\nFitted: the printed value chose something of ours, so agreement proves nothing.")
    say(f"Each row, with the reason for each gap, is in {out / 'validation.csv'}")
    if len(drifted):
        raise typer.Exit(1)
