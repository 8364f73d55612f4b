"""The tables, figures and report of a `flow` study."""

from ammocoete.flows.figures import figures
from ammocoete.flows.tables import FlowTables
from ammocoete.habitat.classes import SIZES
from ammocoete.report.output import Output
from ammocoete.report.rounding import rounded

_FILES = {"summary": "flow"} | {
    name: name for name in ("lasting", "channel", "gauge", "daily", "duration")
}
_LASTING = {
    "stage": "Stage",
    "least_wua_m2": "Least WUA at any one flow",
    "wua_m2": "Lasting WUA",
    "dries_m2": "Dries",
}
_GAUGE = {
    **{
        "first_day": "From",
        "last_day": "To",
        "days": "Days",
        "mean_m3s": "Mean",
        "low_m3s": "Low",
        "high_m3s": "High",
    },
    **{"days_below_modelled": "Days below the model", "days_above_modelled": "Days above"},
}


def present(output: Output, flow: FlowTables) -> None:
    """Add what `ammocoete flow` writes and prints."""
    output.add_report(
        f"{flow.name}: habitat across flows",
        "Weighted usable area (WUA) is each wet cell's area times its suitabilities for depth, "
        "velocity and bed. A larva stays in its burrow for years, so its lasting habitat counts "
        "each cell at its worst flow. What dries is counted at its best flow. The bed is taken not "
        "to move.",
    )
    output.add_caveat(flow.caveat)
    for table, name in _FILES.items():
        if len(getattr(flow, table)):
            output.add_table(name, getattr(flow, table))
    if maps := flow._maps:
        output.writers.append(lambda folder, _: maps.save(folder))
    output.notes += flow.notes
    output.drawings.append(lambda: figures(flow))

    row = flow.lasting.set_index("stage").loc[flow._main_stage]
    span = f"from {rounded(row['from_m3s'])} to {rounded(row['to_m3s'])} m³/s"
    who = f"{flow._main_stage} larvae" if flow._main_stage in SIZES else flow._main_stage
    if row["least_wua_m2"]:
        answer = (
            f"{flow.name}, for {who}: {span} there is always at least {rounded(row['least_wua_m2'])} m² of "
            f"weighted usable area (WUA). Of that, {row['wua_m2'] / row['least_wua_m2']:.0%} "
            "is in cells that stay usable at every flow."
        )
    else:
        answer = (
            f"{flow.name}, for {who}: at some flow {span}, no wet cell has a suitable depth, "
            "velocity and grain size all at once, so no habitat lasts."
        )
    output.conclude(
        answer,
        "It is as good as the depths, velocities and curves of suitability that went in, and has no "
        "interval. Our own curves have not been tested against larvae.",
    )
    stages = flow.lasting["stage"].tolist()
    wide = flow.summary.pivot(
        index=["discharge_m3s", "wetted_m2"], columns="stage", values="wua_m2"
    )[stages]
    wide = wide.rename_axis(["Discharge (m³/s)", "Wetted (m²)"]).reset_index()
    output.show(wide, None, "WUA (m²) by discharge")
    output.show(flow.lasting, _LASTING, f"Lasting habitat (m²), {span}")
    if len(flow.gauge):
        title = "The gauge (m³/s). It is lower than Low, and higher than High, on 5% of days"
        output.show(flow.gauge, _GAUGE, title)
