"""The tables, figures and report of each `adults` command."""

from collections.abc import Mapping

import pandas as pd

from ammocoete.assessment.adults import figures
from ammocoete.assessment.adults.lakes import LAKES, lake_name
from ammocoete.assessment.views import INTERVALS, estimates_in_words, row_names, warn_of_rows
from ammocoete.core.errors import in_a_sentence
from ammocoete.report.output import Output
from ammocoete.report.rounding import percent, roughly, rounded, two_digits

_HEADINGS = {
    "trapcatch": "Catch", "PEmr": "Run", "CVmr": "CV %", "mark_recapture": "Mark-recapture",
    "ilo": "Program's lower", "ihi": "Program's upper", "estimates": "Estimated",
    "tried": "Left out", "held": "Ours %",
    "program_held": "Program's %", "size": "Streams", "r": "Median r",
    "significant": "% with p < 0.05", "extrapolated": "Of the regression, extrapolated",
}  # fmt: skip


def _headings(columns: str) -> dict[str, str]:
    """Return the screen's heading for each of these columns, which are parted by spaces."""
    return {c: _HEADINGS.get(c, c.replace("_", " ").capitalize()) for c in columns.split()}


def present_run_size(output: Output, runs: pd.DataFrame, method: str) -> None:
    """Add what `adults run-size` writes and prints."""
    output.add_report(
        "Spawning runs",
        "Lampreys were marked at a trap and released below it. The share that came back shows the "
        "trap's efficiency, and so the run. CV is the standard error as a percentage of the run.",
    )
    output.conclude(
        estimates_in_words(runs, "PEmr", row_names(runs, "stream"), "spawning adults"),
        f"{INTERVALS} It holds only if marked lampreys came back to the trap as readily as the rest.",
    )
    output.add_table("streams", runs)
    if runs["PEmr"].notna().any():
        output.add_figure("runs", figures.runs_figure, runs)
    headings = _headings("stream year trapcatch recaptured PEmr CVmr lower upper")
    title = f"Spawning runs ({method.title()}), with 95% intervals"
    output.show(runs, headings, title)
    warn_of_rows(output, runs, row_names(runs, "stream"))


def present_lakewide(
    output: Output,
    streams: pd.DataFrame,
    lakes: pd.DataFrame,
    fits: pd.DataFrame,
    coefficients: pd.DataFrame,
) -> None:
    """Add what `adults lakewide` writes and prints."""
    output.add_report(
        "Lake-wide spawners",
        "Each stream's run is from mark and recapture, or else its trap catch scaled up by the "
        "trap's efficiency, or else a regression on drainage area (Mullett et al. 2003). "
        "The table has each lake's latest year.",
    )
    latest = lakes.groupby("lake").tail(1)
    in_round_figures = lakes.assign(spawners=lakes["spawners"].map(two_digits))
    from_regression = latest["regression"].sum() / (latest["spawners"].sum() or 1)
    output.conclude(
        _latest_in_words(in_round_figures, "spawners", "spawners"),
        f"It has no interval. Streams with no trap make up {percent(from_regression)} of it, and are only "
        "predicted from their size, so that part is rough.",
    )
    output.add_table("streams", streams)
    output.add_table("lakes", lakes)
    output.add_table("fits", fits)
    output.add_table("coefficients", coefficients)
    known = streams.dropna(subset="spawners")
    output.add_table("spawners", known[["stream", "year", "spawners", "source", "lake"]])
    if lakes["spawners"].notna().any():
        output.add_figure(
            "lakewide", figures.by_lake, _named(lakes), "spawners", "Lake-wide spawners"
        )
    headings = _headings("spawners mark_recapture trap_catch regression extrapolated")
    _show_latest(output, lakes, headings, "Lake-wide spawners, and where they come from")


def present_index(
    output: Output,
    streams: pd.DataFrame,
    lakes: pd.DataFrame,
    spawners: pd.DataFrame,
    fits: pd.DataFrame,
) -> None:
    """Add what `adults index` writes and prints."""
    output.add_report(
        "The Adult Index",
        "The sum of the runs in each lake's index streams, with missing runs filled from the "
        "stream's and the year's effects (Adams et al. 2021). The table has each lake's latest "
        "year.",
    )
    output.conclude(
        _latest_in_words(lakes, "index", "adults of the index streams"),
        f"{INTERVALS} The index is not a count of the whole lake.",
    )
    output.add_table("streams", streams)
    output.add_table("lakes", lakes)
    output.add_table("spawners", spawners)
    output.add_table("fits", fits)
    if lakes["index"].notna().any():
        output.add_figure("index", figures.by_lake, _named(lakes), "index", "Adult Index")
    headings = _headings("index lower upper ilo ihi estimates filled")
    _show_latest(output, lakes, headings, "Adult Index")
    output.say("Lower to Upper is a 95% interval. The program's own interval is too narrow.")


def present_status(output: Output, table: pd.DataFrame, targets: pd.DataFrame) -> None:
    """Add what `adults status` writes and prints."""
    output.add_report(
        "Each lake against its target",
        "Status holds the mean Adult Index of the last three years against the lake's target.",
    )
    output.conclude(
        _status_in_words(_named(table.groupby("lake").tail(1))),
        _sureness_of_status(table),
    )
    output.add_table("status", table)
    output.add_table("targets", targets)
    for lake, rows in table.groupby("lake"):
        if rows["index"].notna().any():
            output.add_figure(f"status_{LAKES[lake].lower()}", figures.status_chart, rows)
    headings = {"index": "Index", "mean3": "3-year mean", "target": "Target"}
    _show_latest(output, table, headings | {"status": "Status", "trend": "5-year trend"}, "Status")
    latest = table.groupby("lake").tail(1)
    latest = latest.assign(lake=latest["lake"].map(lake_name))
    warn_of_rows(output, latest, row_names(latest, "lake"))


def _latest_in_words(lakes: pd.DataFrame, column: str, things: str) -> str:
    latest = _named(lakes.groupby("lake").tail(1))
    return estimates_in_words(latest, column, row_names(latest, "lake"), things)


def _status_in_words(latest: pd.DataFrame) -> str:
    """Return which lakes are at or under their target, and which are above it."""
    words = {"Above": "above the target in", "Met": "within the target in"}
    sentences = []
    for (status, year), rows in latest[latest["status"] != ""].groupby(["status", "year"]):
        lakes = [
            f"{row.lake} ({rounded(row.mean3)} against {rounded(row.target)})"
            for row in rows.itertuples()
        ]
        sentences.append(
            f"The mean Adult Index of the three years to {year} was {words[status]} {in_a_sentence(lakes)}."
        )
    return " ".join(sentences) or "No lake has both a target and three years of the index."


def _sureness_of_status(table: pd.DataFrame) -> str:
    """Return whether each lake's latest status would stand at both ends of its years' intervals."""
    clear, in_doubt, unchecked = [], [], []
    for lake, rows in _named(table).groupby("lake"):
        latest = rows.iloc[-1]
        if not latest["status"]:
            continue
        recent = rows.dropna(subset="index").tail(latest["n3"])
        lower, upper = recent.reindex(columns=["lower", "upper"]).mean(skipna=False)
        with_range = f"{lake} ({roughly(lower)} to {roughly(upper)})"
        if pd.isna([lower, upper]).any():
            unchecked.append(lake)
        elif lower <= latest["target"] < upper:
            in_doubt.append(with_range)
        else:
            clear.append(with_range)

    verdicts = {
        "is in doubt": in_doubt,
        "is clear": clear,
        "has no interval to check it": unchecked,
    }
    sentences = [
        f"The status {verdict} in {in_a_sentence(lakes)}."
        for verdict, lakes in verdicts.items()
        if lakes
    ]
    if not sentences:
        return "The warnings say what is missing."
    if clear or in_doubt:
        sentences.append(
            "Those ranges are the least and the most that the years' 95% intervals allow."
        )
    sentences.append("The targets are taken as exact. “Steady” means only that no trend is proven.")
    return " ".join(sentences)


def _named(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its lakes' names in place of their numbers."""
    return table.assign(lake=table["lake"].map(lambda lake: LAKES.get(lake, lake)))


def _show_latest(
    output: Output, lakes: pd.DataFrame, headings: Mapping[str, str], title: str
) -> None:
    """Show each lake's latest year."""
    latest = _named(lakes.groupby("lake").tail(1))
    output.show(latest, {"lake": "Lake", "year": "Year", **headings}, title)


def present_coverage(output: Output, trials: pd.DataFrame) -> None:
    """Add what `adults index --coverage` adds to the index."""
    output.add_table("coverage", trials)
    if trials.empty:
        output.say("Coverage cannot be measured: no estimate could be filled if it were left out.")
        return
    groups = pd.concat([trials, trials.assign(lake="All")]).groupby("lake", sort=False)
    shares = (100 * groups[["held", "program_held"]].mean()).assign(tried=groups.size())
    headings = _headings("lake tried held program_held")
    output.show(_named(shares.reset_index()), headings, "Estimates held by a fill's 95% interval")


def present_subsets(output: Output, table: pd.DataFrame) -> None:
    """Add what `adults index --subsets` adds to the index."""
    output.add_table("subsets", table)
    tested = table.assign(significant=100.0 * (table["p"] < 0.05))[table["note"] == ""]
    summary = tested.groupby(["lake", "size", "years"]).agg({"r": "median", "significant": "mean"})
    headings = _headings("lake size years r significant")
    if len(summary):
        output.show(_named(summary.reset_index()), headings, "Subsets of streams against the index")
    for lake, note in table.loc[table["note"] != "", ["lake", "note"]].to_numpy():
        output.say(f"Subsets of {lake_name(lake)} are {note}.")
