"""The data of the app's map: its lines, and its colours in the present year."""

from __future__ import annotations

import json
from functools import cached_property

import numpy as np

from ammocoete.app.run import Run, StreamRun
from ammocoete.habitat.drawing import drawing_of, marks
from ammocoete.habitat.indices import per
from ammocoete.habitat.views import by_access, map_shadings, segment_title
from ammocoete.report import shading, web_map
from ammocoete.report.gis import join_segments
from ammocoete.report.maps import Drawing
from ammocoete.sim.animation import Scene
from ammocoete.sim.views import LARVAE_LABEL, TRANSFORMERS_LABEL

_YEARS_FOR_THE_SCALE = 12


class MapState:
    """All of a run's streams as one map. `same_lines` is an earlier one whose lines can be reused."""

    def __init__(self, run: Run, same_lines: MapState | None = None) -> None:
        self._run = run
        habitats = [track.model.habitat for track in run.first.values()]
        self.segments = segments = join_segments([habitat.segments for habitat in habitats])
        self._starts = np.cumsum([0, *(len(habitat.stream) for habitat in habitats)])
        self._of_bed = map_shadings(segments, {})
        self._marks = marks(segments)
        self._sizes = np.array([segments["bed_m2"], segments["length_m"] / 1000])
        if same_lines:  # unchanged, so that the page keeps its view
            self.shapes: str = same_lines.shapes
            self.drawing: Drawing = same_lines.drawing
        else:
            named = segments.reindex(columns=["stream", "segment", "name"]).to_dict("records")
            tips = [segment_title(row) for row in named]
            self.drawing = drawing_of(segments, web=True)
            self.shapes = json.dumps(web_map.shapes(self.drawing) | {"tips": tips})

    def place(self, row: int) -> tuple[str, int]:
        """Return the stream of one row of `segments`, and its index in that stream."""
        i = int(np.searchsorted(self._starts, row, "right")) - 1
        return list(self._run.first)[i], row - int(self._starts[i])

    @cached_property
    def scene(self) -> Scene | None:
        """The ribbon picture of a lone, unbranched table, or None for any other river."""
        first, *others = self._run.first.values()
        scene = None
        if not others and first.model.stream.lines is None:
            scene = Scene(first.model)
        if scene and scene.is_ribbon:
            return scene
        return None

    def colouring(self, picked: int | None) -> str:
        """Return this year's shadings and marks as JSON, with the row `picked` highlighted."""
        run = self._run

        def in_year(year: int, tracks: dict[str, StreamRun]) -> np.ndarray:
            return np.hstack([track.history[year] for track in tracks.values()])

        # The scale takes in earlier years, so that a treatment shows as a change of colour.
        years = np.unique(np.linspace(0, run.year, _YEARS_FOR_THE_SCALE).round().astype(int))
        densities = per(np.array([in_year(year, run.first) for year in years]), self._sizes)
        habitats = [run.coming_habitat(name).columns for name in run.first]
        ways = self._of_bed | {
            "Larvae": shading.graded(LARVAE_LABEL, densities[-1, 0], densities[:, 0]),
            "Transformers": shading.graded(TRANSFORMERS_LABEL, densities[-1, 1], densities[:, 1]),
        }
        del ways["Access"]
        ways["Access"] = by_access(np.concatenate([each["access"] for each in habitats]))
        if run.second:
            first, second = (in_year(run.year, t)[0] for t in (run.first, run.first | run.second))
            if run.second_rule:
                label = "Larvae, against the second rule"
            else:
                label = "Larvae, for your changes"
            ways["Change"] = shading.by_change(label, first, second)

        barrier = np.concatenate([each["passability"] for each in habitats]) < 1
        given = [track.model.stream.column("passability", 1) for track in run.first.values()]
        marked = self._marks | {
            "barrier": barrier,
            "barrier removed": (np.concatenate(given) < 1) & ~barrier,
            "treated": np.concatenate([run.to_be_treated(name) for name in run.first]),
            "picked": np.arange(len(barrier)) == picked,
        }
        return json.dumps(web_map.colouring(ways, marked))
