"""What habitat across flows has to give."""

import shutil

from ammocoete.display import rounded
from ammocoete.scenarios.studies.flow.study import Flow
from ammocoete.viz.flow import figures
from ammocoete.viz.results.output import Output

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


def flow(made: Flow, output: Output) -> None:
    output.add_caveat(made.caveat)
    for table, name in _FILES.items():
        if len(getattr(made, table)):
            output.write(name, getattr(made, table))
    if maps := made._maps:
        output.writers.append(
            lambda folder, _: shutil.copyfile(maps.geotiff, folder / maps.geotiff.name)
        )
    output.notes += made.notes
    output.drawings.append(lambda: figures(made))

    row = made.lasting.set_index("stage").loc[made._main_stage]
    span = f"from {rounded(row['from_m3s'])} to {rounded(row['to_m3s'])} m³/s"
    if row["least_wua_m2"]:
        output.say(
            f"{made.name}, {made._main_stage}: {span} there is always at least {rounded(row['least_wua_m2'])} m² of "
            f"weighted usable area (WUA). Of that, {row['wua_m2'] / row['least_wua_m2']:.0%} stays in one place."
        )
    else:
        output.say(
            f"{made.name}, {made._main_stage}: at some flow {span}, no wet cell has a suitable depth, "
            "velocity and grain size all at once, so no habitat lasts."
        )
    stages = made.lasting["stage"].tolist()
    wide = made.summary.pivot(
        index=["discharge_m3s", "wetted_m2"], columns="stage", values="wua_m2"
    )[stages]
    wide = wide.rename_axis(["Discharge (m³/s)", "Wetted (m²)"]).reset_index()
    output.show(wide, None, "WUA (m²) by discharge", notes=False)
    output.show(made.lasting, _LASTING, f"Lasting habitat (m²), {span}", notes=False)
    if len(made.gauge):
        title = "The gauge (m³/s). It is lower than Low, and higher than High, on 5% of days"
        output.show(made.gauge, _GAUGE, title, notes=False)
