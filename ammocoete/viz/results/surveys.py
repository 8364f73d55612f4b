"""What the estimators of larvae have to give."""

import pandas as pd

from ammocoete.assessment import CatchabilityModel, EstrResult, ProfileResult
from ammocoete.assessment.larvae.checking import conform_all
from ammocoete.assessment.larvae.profile import SHEETS
from ammocoete.display import rounded
from ammocoete.records.results import Table
from ammocoete.viz import survey as figures
from ammocoete.viz.results.output import INTERVAL, Output


def _groups(table: pd.DataFrame) -> dict[str, str]:
    return {name: name.capitalize() for name in table.columns[: table.columns.get_loc("n")]}


def _take(table: Table, name: str, output: Output) -> None:
    output.notes += table.attrs["notes"]
    output.write(name, table)


def removal(table: Table, output: Output) -> None:
    _take(table, "removal", output)
    output.draw("removal", figures.removal_figure, table)
    headings = _groups(table) | {"catch": "Catch", "n": "Number", "se": "SE", **INTERVAL}
    headings |= {"p": "Caught per pass", "density_m2": "Per m²"}
    title, unreliable = (
        f"Abundance by removal ({table._asked['method']})",
        table["note"].str.contains("Unreliable"),
    )
    if unreliable.any():
        table, headings = (
            table.assign(unreliable=unreliable.map({True: "yes", False: ""})),
            headings | {"unreliable": "Unreliable"},
        )
    output.show(table, headings, title)


def recapture(table: Table, output: Output) -> None:
    _take(table, "recapture", output)
    output.draw("recapture", figures.recapture_figure, table)
    headings = _groups(table) | {"n": "Lampreys", "se": "SE", **INTERVAL}
    headings |= {"sea_lamprey": "Sea lampreys", "transformers": "Transformers"}
    output.show(table, headings, f"Abundance by mark-recapture ({table._asked['method']})")


def allocation(table: Table, output: Output) -> None:
    _take(table, "allocate", output)
    output.draw("allocate", figures.allocation_figure, table)
    headings = {"stream": "Stream", "habitat": "Habitat", "share": "Share of habitat"}
    headings |= {"sd": "SD", "cost": "Cost", "site_share": "Share of sites", "sites": "Sites"}
    output.show(table, headings, "Sampling effort")


def area(table: Table, output: Output) -> None:
    _take(table, "area", output)
    output.draw("area", figures.area_figure, table)
    headings = {"stratum": "Stratum", "area_m2": "Area (m²)", "samples": "Samples"}
    headings |= {"catch": "Catch", "density_m2": "Per m²", "larvae": "Larvae", "se": "SE"}
    output.show(table, headings | INTERVAL, "Larvae by stratum")


def efficiency(model: CatchabilityModel, output: Output) -> None:
    output.notes += model.notes
    table = model.table.assign(published=CatchabilityModel.published().coefficients)
    output.write("efficiency", table)
    caption = "Fitted to the trials given." if model._asked else "From the trials of Steeves 2002."
    output.draw("efficiency", figures.efficiency_figure, model, caption=caption)
    headings = {"term": "Term", "estimate": "Estimate", "se": "SE", "published": "Published"}
    output.show(table, headings, "The logit of catchability")


def profile(result: ProfileResult, output: Output) -> None:
    output.notes += result.notes
    output.write("profile", result.streams)
    output.write("profile_reaches", result.reaches)
    output.write("profile_curves", result.profiles)
    output.write("profile_density_model", result.coefficients)
    output.draw("profile", figures.profile_totals_figure, result.streams)
    if len(result.steps):
        given = {name: table for name, table in result._asked.items() if name == "transects"}
        tables = result.steps, result.reaches, conform_all(given, SHEETS).get("transects")
        output.draw("profile_curves", figures.profiles_figure, *tables)
    headings = {"stream": "Stream", "area_ha": "Bed (ha)", "habitat_ha": "Habitat (ha)"}
    headings |= {"larvae": "Larvae", **INTERVAL}
    if result.streams["corrected"].notna().any():
        headings |= {"corrected": "Corrected"}
        headings |= {f"corrected_{end}": heading for end, heading in INTERVAL.items()}
    output.show(result.streams, headings, f"Stream totals ({result._asked['model']} model)")


def estr(result: EstrResult, output: Output) -> None:
    output.notes += result.notes
    table = result.streams.sort_values("rank", kind="stable")
    output.write("estr", table)
    output.write("estr_plots", result.plots)
    output.draw("estr", figures.estr_figure, table)
    if "transformers_per_dollar" in table and table["rank"].notna().any():
        output.draw("estr_ranking", figures.ranking_figure, table)
    if len(result.sources):
        output.write("estr_sources", result.sources)
        output.draw("estr_sources", figures.sources_figure, result.sources, table)
    _show_ranking(output, table, result._asked.get("budget"))


def _show_ranking(output: Output, table: pd.DataFrame, budget: float | None) -> None:
    headings = {"rank": "Rank", "stream": "Stream"}
    for name in ("larvae", "transformers"):
        headings |= {name: name.title()} | {f"{name}_{e}": h for e, h in INTERVAL.items()}
        headings[f"{name}_by_site"] = "By site"
    by = "transformers"
    if "transformers_per_dollar" in table:
        by, headings["per_thousand"] = "transformers per dollar of treatment", "Per $1,000"
        table = table.assign(per_thousand=1000 * table["transformers_per_dollar"])
    output.show(table, headings, f"Larvae, and next year's transformers, ranked by {by}")
    if budget is None:
        return
    chosen = {"on_list": "Going down the ranking", "in_best_set": "The best set"}
    words = {name: table[name].map({True: "yes", False: ""}) for name in chosen}
    headings = {"rank": "Rank", "stream": "Stream", "cost": "Cost", "on_list": "On the list"}
    headings |= {"chance_on_list": "Chance of that", "in_best_set": "In the best set"}
    output.show(table.assign(**words), headings, f"For a budget of {budget:,.0f}")
    for name, label in chosen.items():
        kill, cost = table.loc[table[name], ["transformers", "cost"]].sum()
        output.say(f"{label} kills {rounded(kill)} transformers for {cost:,.0f}.")
