"""The tables, figure and report of simulated surveys: each design's bias, precision and coverage."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ammocoete.core.notes import Note
from ammocoete.report import style
from ammocoete.report.output import Output
from ammocoete.report.panels import MOST_ROWS, rows_figure
from ammocoete.report.rounding import counted, percent
from ammocoete.sim.views import run_caption

# Each panel: its label, and the value that a perfect survey would have.
_PANELS = {
    "bias": ("Bias (% of the truth)", 0),
    "cv": ("CV (%)", 0),
    "coverage": ("Coverage (%)", 95),
}


def present(
    output: Output, designs: pd.DataFrame, sheets: Mapping[str, pd.DataFrame], notes: Sequence[Note]
) -> None:
    """Add what `ammocoete survey simulate` writes and prints."""
    output.add_report(
        "A survey design, tried on a simulated stream",
        "The typical miss is the root mean square error. "
        "Bias is the mean error, and CV the scatter, as shares of the truth. Coverage is how often "
        "the 95% interval held the truth.",
    )
    output.saves_notes = True
    output.add_table("simulate", designs)
    output.add_figure("simulate", design_figure, designs, caption=run_caption(designs))
    output.add_caveat("These surveys are simulated: none of their numbers is a measurement")
    output.notes += notes
    for name, sheet in sheets.items():
        output.add_table(name, sheet)

    larvae = designs[designs["measure"] == "larvae"]
    output.conclude(*_conclusion(larvae))
    percentages = {
        "rmse": "Typical miss %",
        "bias": "Bias %",
        "cv": "CV %",
        "coverage": "Coverage %",
    }
    shown = larvae.assign(**{name: (100 * larvae[name]).round(1) for name in percentages})
    names = ("stream", "sites", "plots", "catchability", "estimator", "truth", "surveys")
    headings = {name: name.title() for name in names} | percentages
    output.show(shown.dropna(axis=1, how="all"), headings, "Estimates of larvae, against the truth")


def _conclusion(larvae: pd.DataFrame) -> tuple[str, str]:
    """Return the design and analysis that come nearest to the true larvae, and how sure that is."""
    if larvae["rmse"].isna().all():
        return "No design gave an estimate of the larvae.", "Try more sites, or more plots."
    best = larvae.loc[larvae["rmse"].idxmin()]
    designs = len(larvae[["sites", "plots"]].drop_duplicates())
    among = f"It is the best of {designs} designs" if designs > 1 else "No other design was tried"
    answer = (
        f"In {best['stream']}, a survey of {best['sites']} sites with {best['plots']} plots each "
        f"typically misses the true number of larvae by {percent(best['rmse'])}. {among}."
    )
    way = "low" if best["bias"] < 0 else "high"
    sureness = (
        f"That is from {counted(best['surveys'], 'simulated survey')}, worked out in the way that "
        f"missed least (catchability {best['catchability']}, estimator “{best['estimator']}”). "
        f"They were {percent(abs(best['bias']))} too {way} on average"
    )
    if pd.notna(best["bias_se"]):
        sureness += f", give or take {percent(2 * best['bias_se'])}"
    if pd.notna(best["coverage"]):
        sureness += f", and {percent(best['coverage'])} of their 95% intervals held the truth"
    return answer, f"{sureness}. A real stream may be patchier, and its surveys worse."


@style.styled
def design_figure(designs: pd.DataFrame, caption: str) -> Figure:
    """Draw each design's bias, precision and coverage for larvae."""
    larvae = designs[designs["measure"] == "larvae"]
    row = larvae.groupby(["stream", "sites", "plots"], sort=False).ngroup()
    if row.max() >= MOST_ROWS:
        caption = f"The first {MOST_ROWS} rows. {caption}"
    larvae = larvae.assign(row=row)[row < MOST_ROWS]
    names = [
        f"{style.short(d.stream, 16)}, {d.sites} × {d.plots}"
        for d in larvae.drop_duplicates("row").itertuples()
    ]
    shown = {
        name: panel
        for name, panel in _PANELS.items()
        if name == "bias" or larvae[name].notna().any()
    }
    figure, axes = rows_figure(
        names,
        len(shown),
        "Simulated ESTR surveys of larvae, by sites × plots at a site",
        caption,
        0.4,
    )
    analyses = larvae.groupby(["catchability", "estimator"], sort=False)
    for ax, (column, (label, ideal)) in zip(axes, shown.items(), strict=True):
        ax.axvline(ideal, color=style.GREY, linewidth=0.8)
        for i, ((assumed, estimator), own) in enumerate(analyses):
            y = own["row"] + np.linspace(-0.25, 0.25, analyses.ngroups)[i]
            ax.plot(
                100 * own[column],
                y,
                style.MARKERS[i],
                color=style.PALETTE[i],
                markersize=4,
                label=f"{assumed}, {estimator}",
            )
        ax.set_xlabel(label)
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside right center",
        title="Catchability\nand estimator",
        title_fontsize=8,
    )
    return figure
