"""What a choice of barriers writes, prints and reports."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ammocoete.habitat.drawing import drawing_of
from ammocoete.habitat.views import by_change_in_access, describe_segment
from ammocoete.report.gis import export_points, join_segments
from ammocoete.report.output import Output
from ammocoete.report.panels import caveat_caption
from ammocoete.report.rounding import rounded
from ammocoete.report.shading import Shading
from ammocoete.report.web_map import report_map
from ammocoete.scenarios.bands import ENDINGS, negated
from ammocoete.scenarios.scenario import Scenario
from ammocoete.sim.stream_setup import StreamSetup
from ammocoete.sim.views import MEANINGS, model_report
from ammocoete.studies.barriers import figures, wording
from ammocoete.studies.barriers.settings import BarrierRequest
from ammocoete.studies.barriers.tables import BarrierTables

TABLES = ("plans", "choices", "chances")


def present(
    output: Output,
    found: BarrierTables,
    today: Mapping[Any, Any],
    scenario: Scenario,
    setups: Sequence[StreamSetup],
    access: np.ndarray,
) -> None:
    """Add what `ammocoete barriers` writes and prints. `access` is that of each plan, by segment."""
    request = BarrierRequest.checked(scenario.choose_barriers)
    for name in TABLES:
        table = pd.DataFrame(getattr(found, name))
        output.add_table(name, table.drop(columns="geometry", errors="ignore"))
    if len(found.fit):
        output.add_table("fit", found.fit)
    if hasattr(found.choices, "crs") and len(found.choices):
        output.writers.append(
            lambda folder, _: export_points(found.choices, folder / "choices.gpkg")
        )

    has_streams = len(setups) > 1
    output.conclude(wording.answer(found, today, request), wording.sureness(found, request))
    tables = {"Each budget's plan": wording.plans_as_text(found.plans, request)}
    if len(found.choices):
        tables["The sites"] = wording.sites_as_text(found.choices, request, has_streams)
    for text in wording.context(found, today, request):
        output.say(text)
    for title, table in tables.items():
        output.show(table, None, title)

    streams = pd.concat([setup.habitat.summary for setup in setups])
    caption = caveat_caption(streams)
    maps = _Maps(found, setups, access, output)
    output.drawings.append(lambda: maps.figures(caption))
    if len(found.plans) > 1:
        output.drawings.append(lambda: {"trade_offs": _trade_offs(found.plans, request, caption)})
    output.report = lambda: model_report(
        "where to act on barriers",
        maps.segments,
        scenario.parameters,
        [setup.biology for setup in setups],
        segment_map=maps.interactive(),
        meanings={"Transformers": MEANINGS["Transformers"], **wording.MEANINGS},
        alt_texts={"trade_offs": "What each budget does to the lampreys, and to the open river"},
    )


def _trade_offs(plans: pd.DataFrame, request: BarrierRequest, caveats: str) -> Figure:
    """Draw the curve of trade-offs, with that measure of the lampreys which the goal bears on."""
    caption = f"Medians, with their 90% band. {caveats}".strip()
    if request.goal == "most-larvae":
        return figures.trade_offs(plans, "abundance_added", "Larvae added", caption)
    if request.goal == "most-river":
        name = "transformers_prevented"
        added = plans.assign(**negated(plans, name))
        return figures.trade_offs(added, name, "Transformers added in a year", caption)
    columns = [f"share_prevented{ending}" for ending in ENDINGS]
    in_percent = plans.assign(**(100 * plans[columns]))
    return figures.trade_offs(in_percent, "share_prevented", "Transformers prevented (%)", caption)


class _Maps:
    """The maps of the plans. Budgets that buy the same plan share one."""

    def __init__(
        self,
        found: BarrierTables,
        setups: Sequence[StreamSetup],
        access: np.ndarray,
        output: Output,
    ) -> None:
        self._output = output  # for its notes, which are not yet all known
        self._found = found
        self._setups = setups
        self._access = access

    @cached_property
    def segments(self) -> pd.DataFrame:
        return join_segments([setup.habitat.segments for setup in self._setups])

    @cached_property
    def _shadings(self) -> dict[tuple[float, ...], Shading]:
        """Each distinct plan's colours, by its budgets. The largest budget's comes first."""
        today = self.segments["access"].to_numpy()
        alike: dict[bytes, list[int]] = {}
        for i, access in enumerate(self._access):
            alike.setdefault(access.tobytes(), []).append(i)
        budgets = self._found.plans["budget"].to_numpy()
        return {
            tuple(budgets[rows]): by_change_in_access(today, self._access[rows[0]])
            for rows in sorted(alike.values(), key=max, reverse=True)
        }

    def _chosen(self, budget: float) -> pd.DataFrame:
        """Return one plan's sites, each with its segment's `row` and a `label`."""
        rows = pd.MultiIndex.from_frame(self.segments[["stream", "segment"]])
        choices = pd.DataFrame(self._found.choices)
        choices["row"] = rows.get_indexer(pd.MultiIndex.from_frame(choices[["stream", "segment"]]))
        choices["label"] = [wording.short_label(site) for site in choices.to_dict("records")]
        return choices[choices["budget"] == budget]

    def figures(self, caption: str) -> dict[str, Figure]:
        """Draw each plan, and return the figures by file name."""
        drawing = drawing_of(self.segments, self._output.notes)
        drawn = {}
        for budgets, shading in self._shadings.items():
            chosen = self._chosen(budgets[0])
            name = "map_" + np.format_float_positional(budgets[0], trim="-").replace(".", "_")
            title = f"The plan for a {_in_words(budgets).lower()}"
            drawn[name] = figures.plan_map(drawing, shading, chosen, title, caption)
        return drawn

    def interactive(self) -> dict[str, Any] | None:
        """Return the report's map, or None if each stream is only one segment."""
        segments = self.segments
        if len(segments) == len(self._setups):
            return None
        menu = {}
        for budgets, shading in self._shadings.items():
            chosen = self._chosen(budgets[0])
            labels = chosen["action"] + ": " + chosen["label"] if len(chosen) else []
            menu[_in_words(budgets)] = shading._replace(
                sites=tuple(zip(chosen["row"].tolist(), labels, strict=True))
            )
        drawing = drawing_of(segments, self._output.notes, web=True)
        caption = "A diamond is a barrier that stands today."
        return report_map(
            segments,
            drawing,
            menu,
            next(iter(menu)),
            lambda row: describe_segment(row, []),
            caption,
        )


def _in_words(budgets: Sequence[float]) -> str:
    """Return the budgets that buy one plan, such as `Budget of 100 to 300`."""
    ends = dict.fromkeys(map(rounded, (budgets[0], budgets[-1])))
    return f"Budget of {' to '.join(ends)}"
