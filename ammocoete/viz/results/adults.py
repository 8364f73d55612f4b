"""What the estimators of adults have to give."""

from collections.abc import Mapping

import pandas as pd

from ammocoete.assessment import AdultIndex, LakewideAbundance, adult_targets
from ammocoete.assessment.adults.lakes import LAKES, lake_name
from ammocoete.records.results import Table
from ammocoete.viz import adults as figures
from ammocoete.viz.results.output import Output
from ammocoete.viz.survey import runs_figure

_HEADINGS = {
    "trapcatch": "Catch", "PEmr": "Run", "CVmr": "CV %", "mark_recapture": "Mark-recapture",
    "ilo": "ilo", "ihi": "ihi", "estimates": "Estimated", "tried": "Left out", "held": "Ours %",
    "program_held": "Program's %", "size": "Streams", "r": "Median r",
    "significant": "% with p < 0.05",
}  # fmt: skip


def _headings(columns: str) -> dict[str, str]:
    return {c: _HEADINGS.get(c, c.replace("_", " ").capitalize()) for c in columns.split()}


def run_size(runs: Table, output: Output) -> None:
    output.notes += runs.attrs["notes"]
    output.write("streams", runs)
    if runs["PEmr"].notna().any():
        output.draw("runs", runs_figure, runs)
    headings = _headings("stream year trapcatch recaptured PEmr CVmr lower upper")
    title = f"Spawning runs ({runs._asked['method'].title()}), with 95% intervals"
    output.show(runs, headings, title)


def lakewide(result: LakewideAbundance, output: Output) -> None:
    for name in ("streams", "lakes", "fits", "coefficients"):
        output.write(name, getattr(result, name))
    known = result.streams.dropna(subset="spawners")
    output.write("spawners", known[["stream", "year", "spawners", "source", "lake"]])
    output.notes += result.notes
    if result.lakes["spawners"].notna().any():
        output.draw(
            "lakewide", figures.by_lake, _named(result.lakes), "spawners", "Lake-wide spawners"
        )
    headings = _headings("spawners mark_recapture trap_catch regression extrapolated")
    _show_latest(output, result.lakes, headings, "Lake-wide spawners, and where they come from")


def index(result: AdultIndex, output: Output) -> None:
    for name in ("streams", "lakes", "spawners", "fits"):
        output.write(name, getattr(result, name))
    output.notes += result.notes
    if result.lakes["index"].notna().any():
        output.draw("index", figures.by_lake, _named(result.lakes), "index", "Adult Index")
    headings = _headings("index lower upper ilo ihi estimates filled")
    _show_latest(output, result.lakes, headings, "Adult Index")
    output.say(
        "Lower to Upper is a 95% interval. ilo to ihi is the program's, which is too narrow."
    )


def status(table: Table, output: Output) -> None:
    output.write("status", table)
    output.write("targets", adult_targets(table._asked["lakes"], table._asked.get("targets")))
    for lake, rows in table.groupby("lake"):
        if rows["index"].notna().any():
            output.draw(f"status_{LAKES[lake].lower()}", figures.status_chart, rows)
    headings = {"index": "Index", "mean3": "3-year mean", "target": "Target"}
    _show_latest(output, table, headings | {"status": "Status", "trend": "5-year trend"}, "Status")
    latest = table.groupby("lake").tail(1)
    output.note_rows(latest.assign(lake=latest["lake"].map(lake_name)))


def _named(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(lake=table["lake"].map(lambda lake: LAKES.get(lake, lake)))


def _show_latest(
    output: Output, lakes: pd.DataFrame, headings: Mapping[str, str], title: str
) -> None:
    latest = _named(lakes.groupby("lake").tail(1))
    output.show(latest, {"lake": "Lake", "year": "Year", **headings}, title, notes=False)


def coverage(trials: pd.DataFrame, output: Output) -> None:
    output.write("coverage", trials)
    if trials.empty:
        output.say("Coverage cannot be measured: no estimate could be filled if it were left out.")
        return
    groups = pd.concat([trials, trials.assign(lake="All")]).groupby("lake", sort=False)
    shares = (100 * groups[["held", "program_held"]].mean()).assign(tried=groups.size())
    headings = _headings("lake tried held program_held")
    output.show(_named(shares.reset_index()), headings, "Estimates held by a fill's 95% interval")


def subsets(table: pd.DataFrame, output: Output) -> None:
    output.write("subsets", table)
    tested = table.assign(significant=100.0 * (table["p"] < 0.05))[table["note"] == ""]
    summary = tested.groupby(["lake", "size", "years"]).agg({"r": "median", "significant": "mean"})
    headings = _headings("lake size years r significant")
    if len(summary):
        output.show(_named(summary.reset_index()), headings, "Subsets of streams against the index")
    for lake, note in table.loc[table["note"] != "", ["lake", "note"]].to_numpy():
        output.say(f"Subsets of {lake_name(lake)} are {note}.")
