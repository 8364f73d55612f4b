"""Ferreri 1990: the habitat model and the larval model, on the reconstructed creeks."""

from collections.abc import Iterator

import pandas as pd

import ammocoete as am
from ammocoete.habitat.classes import CLASSES, EDGES_MM, GROUPS
from ammocoete.habitat.preferences import TABLE_2, TABLE_3, bovee_curve
from ammocoete.validation.check import Check

SOURCE = "Ferreri 1990"
HATCH = {"Salem": 100_000, "Oshawa": 1_076_067, "Wilmot": 1_115_955, "Bronte": 1_971_243}
TOTALS = {"Salem": 49_883, "Oshawa": 243_773, "Wilmot": 235_327, "Bronte": 299_458}
RANKINGS = {
    "spawning": "Salem > Oshawa > Wilmot > Bronte",
    "uniform": "Wilmot > Salem > Bronte > Oshawa",
}
PREDICTED_PCT = {
    "Salem": (14.0, 14.2, 56.6),
    "Oshawa": (23.4, 13.6, 13.9),
    "Wilmot": (33.6, 9.0, 26.3),
    "Bronte": (19.6, 4.4, 5.3),
}
# Table 2 gives these a preference, though their midpoints lie past the curve's zero point b.
_PAST_ZERO = {("medium", "coarse_sand"), ("large", "coarse_sand"), ("transformer", "fine_gravel")}
_RANKING_SEEDS = 5


def checks() -> Iterator[Check]:
    """Yield each of this paper's figures, beside ours."""
    yield from _preferences()
    creeks = {name: am.example(name) for name in HATCH}
    yield from _substrate(creeks)
    for engine, seeds in (("cohort", 1), ("individual", _RANKING_SEEDS)):
        for rule in RANKINGS:
            runs = [
                am.StreamModel(creek, engine=engine, hatch_rule=rule, rng=seed).run().summary
                for creek in creeks.values()
                for seed in range(1, seeds + 1)
            ]
            means = pd.concat(runs).groupby("stream").mean(numeric_only=True)
            if rule == "spawning":
                yield from _hatch(means) if engine == "cohort" else ()
                yield from _totals(means, engine)
            yield _ranking(means["hsi"], engine, rule)


def _preferences() -> Iterator[Check]:
    """Yield Table 2's preferences, beside those that Table 3's curves give."""
    midpoints_mm = (EDGES_MM[:-1] + EDGES_MM[1:]) / 2
    for stage, printed_row in TABLE_2.items():
        row = bovee_curve(midpoints_mm, *TABLE_3[stage]).tolist()
        source = f"{SOURCE}, Table 2"
        zeros = [ours for printed, ours in zip(printed_row, row, strict=True) if printed == 0]
        # The table and the thesis's own listing disagree by 0.01, which sets the tolerance.
        item = f"{stage} preference, the largest where 0 is printed"
        yield Check(source, item, 0, max(zeros), tolerance=0.01)
        for name, printed, ours in zip(CLASSES, printed_row, row, strict=True):
            item = f"{stage} preference for {name.replace('_', ' ')}, from equation 1"
            if (stage, name) in _PAST_ZERO:
                reason = "The midpoint is past the curve's zero point b. The model uses the printed value."
                yield Check(source, item, printed, ours, "differs", reason=reason)
            elif printed:
                yield Check(source, item, printed, ours, tolerance=0.01)


def _substrate(creeks: dict[str, am.Stream]) -> Iterator[Check]:
    """Yield each creek's predicted percentages of gravel, sand and silt."""
    reason = "The thesis prints no depths. The reconstructed ones were fitted to these percentages."
    for name, printed_row in PREDICTED_PCT.items():
        segments = am.map_habitat(creeks[name], min_share=0).segments
        for group, printed in zip(("gravel", "sand", "silt"), printed_row, strict=True):
            area_m2 = segments[[f"{c}_m2" for c in CLASSES[GROUPS[group]]]].sum(axis=1)
            ours = 100 * (area_m2 / segments["bed_m2"]).mean()
            item = f"{name} (reconstructed), predicted % {group}"
            yield Check(f"{SOURCE}, Results Table 1", item, printed, ours, "fitted", reason=reason)


def _hatch(means: pd.DataFrame) -> Iterator[Check]:
    """Yield each creek's hatch, from its discharge."""
    for name, printed in HATCH.items():
        item = f"{name} hatch, from its discharge"
        row = f"{SOURCE}, Table 2-A", item, printed, means.loc[name, "hatch"]
        if name == "Salem":
            yield Check(*row, "fitted", reason="Salem's hatch sets the hatch for each m³/s.")
        else:
            yield Check(*row, tolerance=0.5)


def _totals(means: pd.DataFrame, engine: str) -> Iterator[Check]:
    """Yield the creeks' printed totals, beside one engine's."""
    reason = (
        "These totals chose crowding_mortality = 2 over the 0.4 of Table 2-C, so they are no test "
        "of it. The creeks are reconstructed, and the thesis does not say which hatch rule gave them."
    )
    for name, printed in TOTALS.items():
        item = f"{name} (reconstructed) abundance, {engine} engine"
        row = f"{SOURCE}, Discussion", item, printed, means.loc[name, "abundance"]
        yield Check(*row, "fitted", reason=reason, chance=0.01 if engine == "individual" else 0)


def _ranking(hsi: pd.Series, engine: str, rule: str) -> Check:
    """Return the printed ranking of the creeks by HSI, beside one engine's under one hatch rule."""
    if engine == "individual":
        seeds = f", mean of {_RANKING_SEEDS} seeds"
    else:
        seeds = ""
    item = f"HSI ranking of the reconstructed creeks, {rule} rule, {engine} engine{seeds}"
    ours = " > ".join(hsi.sort_values(ascending=False).index)
    row = f"{SOURCE}, Figure 10", item, RANKINGS[rule], ours
    if (engine, rule) == ("individual", "spawning"):
        return Check(*row)
    reason = "HSI turns on a stream's one most crowded segment, and the thesis's segment measurements are unpublished."
    return Check(*row, "differs", reason=reason)
