"""Fluri and Beamish 1991: removal estimates, the density models, stream totals and allocation."""

from collections.abc import Iterator

import pandas as pd

from ammocoete.assessment import ProfileResult, allocate_effort, estimate_profile, estimate_removal
from ammocoete.assessment.larvae.columns import REACHES
from ammocoete.assessment.larvae.density import TABLE_8
from ammocoete.assessment.larvae.profile import SHEETS
from ammocoete.core.examples import SURVEYS
from ammocoete.tables.reading import read_table
from ammocoete.validation.check import Check

SOURCE = "Fluri and Beamish 1991"

# Table 9: the area in hectares, then each model's total with its "worst case" interval. A total is
# of the larvae of any age that the gear caught from September 1988 to May 1989, over the lengths
# treated in 1986 with their tributaries, less the estuary.
TABLE_9 = {
    "Wilmot": (12.82, (14_300, 6_890, 27_300), (7_970, 3_620, 14_300)),
    "Cobourg": (7.643, (14_400, 7_880, 26_200), (7_590, 4_530, 12_700)),
    "Bowmanville": (2.573, (5_810, 4_080, 8_210), (2_720, 1_590, 4_900)),
    "Bronte": (26.20, (28_000, 6_840, 50_600), (7_930, 2_180, 28_800)),
    "Soper": (5.638, (8_770, 4_620, 21_700), (2_680, 1_380, 5_420)),
}
BRONTE_TOTAL, *BRONTE_INTERVAL = TABLE_9["Bronte"][1]
WILMOT_TOTAL, *WILMOT_INTERVAL = TABLE_9["Wilmot"][1]

# Appendix 1: every visit with a printed variance, as catches, estimate and variance.
APPENDIX_1 = {
    "2 2 4 2 1 2 0": (18, 62.7673),
    "4 1 3 0": (9, 3.94644),
    "3 1 1 1": (7, 8.7173),
    "1 2 0": (4, 6.12264),
    "4 7 1 1 0": (14, 1.20869),
    "10 3 0": (13, 0.14798),
    "1 1 1 0": (4, 4.35865),
    "3 1 0": (4, 0.05966),
    "15 5 2": (23, 2.20517),
    "11 1 2 0": (14, 0.0984),
    "26 6 3 1": (36, 0.45416),
    "10 5 2 0": (17, 0.57848),
    "16 6 9 5 0": (39, 8.67741),
    "27 3 1 1 0": (32, 0.01078),
    "7 12 6 7 2": (50, 250.966),
    "41 14": (62, 33.9101),
    "5 4 2 1": (14, 8.38667),
    "7 5 2 0": (15, 1.15306),
    "13 27 17 6 7": (100, 387.507),
    "30 30 20 8": (116, 248.795),
    "4 24 22 12 4": (179, 18199.2),
    "20 10 10 2 1": (45, 4.16942),
    "3 4 2 8 2": (4000, 4e11),
    "7 6 5 5 2": (37, 184.534),
    "5 1 1 0": (7, 0.09963),
    "7 5 2 1 1 0": (16, 0.58584),
    "14 7 0": (22, 0.88568),
    "2 2 1 0": (5, 1.36153),
    "10 3 6 2 1 0": (23, 1.57461),
    "7 6 0": (14, 2.32599),
}
_EARLY_STOP = {"4 24 22 12 4", "3 4 2 8 2"}

# Table 7, from the headwaters down. Glides repeat runs, and removal repeats the total catch.
# Each reach has the full model's run, flat and pool, then the same by Petersen's method.
TABLE_7_FULL = {
    "Wilmot": (
        (-0.01, 0.49, 0.21, 0.17, 2.53, 0.76),
        (0.00, 0.53, 0.23, 0.16, 2.25, 0.71),
        (0.01, 0.56, 0.24, 0.14, 1.85, 0.64),
        (0.01, 0.56, 0.24, 0.12, 1.49, None),  # cut off in the scan
    ),
    "Cobourg": (
        (0.01, 0.54, 0.23, 0.15, 2.09, 0.68),
        (0.01, 0.56, 0.24, 0.14, 1.85, 0.64),
        (0.01, 0.56, 0.24, 0.13, 1.62, 0.58),
        (0.01, 0.56, 0.24, 0.11, 1.42, 0.54),
    ),
    "Bowmanville": (
        (0.01, 0.56, 0.24, 0.12, 1.55, 0.57),
        (0.01, 0.56, 0.24, 0.12, 1.49, 0.55),
        (0.01, 0.56, 0.24, 0.11, 1.42, 0.54),
        (0.01, 0.56, 0.24, 0.11, 1.36, 0.52),
    ),
    "Bronte": (
        (-0.09, 0.16, 0.03, 0.08, 1.09, 0.44),
        (-0.03, 0.36, 0.14, 0.16, 2.23, 0.71),
        (-0.00, 0.51, 0.22, 0.17, 2.44, 0.75),
        (0.01, 0.56, 0.24, 0.13, 1.67, 0.60),
    ),
    "Soper": (
        (0.01, 0.55, 0.24, 0.14, 1.87, 0.64),
        (0.01, 0.56, 0.24, 0.13, 1.69, 0.60),
        (0.01, 0.56, 0.24, 0.12, 1.54, 0.56),
        (0.01, 0.56, 0.24, 0.11, 1.40, 0.53),
    ),
}
# The reduced model's flats and pools are the same everywhere. These are they, and the runs that
# are not 0.00 throughout: by removal, then by Petersen's method.
TABLE_7_REDUCED = {
    ("Wilmot", "headwaters", "flat"): (0.22, 1.22),
    ("Wilmot", "mouth", "run"): (0.00, 0.01),
    ("Cobourg", "mouth", "run"): (0.01, 0.01),
    ("Bowmanville", "upstream", "run"): (0.00, 0.01),
    ("Bowmanville", "downstream", "run"): (0.01, 0.01),
    ("Bowmanville", "mouth", "run"): (0.03, 0.07),
    ("Soper", "mouth", "run"): (0.01, 0.02),
}
_DENSITY_COLUMNS = {"density_m2": "removal", "density_petersen_m2": "Petersen"}


def checks() -> Iterator[Check]:
    """Yield each of this paper's figures, beside ours."""
    files = (SURVEYS / "fluri_beamish").glob("*.csv")
    sheets = {file.stem: read_table(file, SHEETS[file.stem]).frame for file in files}
    yield from _removal()
    yield from _table_7()
    yield from _table_8(sheets["sites"])
    yield from _table_9(sheets["branches"], sheets["profiles"])
    yield from _allocation()


def _removal() -> Iterator[Check]:
    """Yield Appendix 1's removal estimates, beside ours from the same catches."""
    passes = pd.DataFrame(
        [(c, i, int(n)) for c in APPENDIX_1 for i, n in enumerate(c.split(), 1)],
        columns=["site", "pass", "catch"],
    )
    ours = estimate_removal(passes).set_index("site")
    source = f"{SOURCE}, Appendix 1"
    coarse = "The printed values are those of p rounded up to the next 0.001. Ours is the root."
    for catches, (n, variance) in APPENDIX_1.items():
        item = f"Zippin's estimate from {catches}"
        row = ours.loc[catches]
        if catches in _EARLY_STOP:
            yield Check(
                source, item, n, row["n"], "differs", reason=f"{row['note']} {coarse}".strip()
            )
            continue
        yield Check(source, item, n, row["n"], tolerance=0.5)
        yield Check(source, f"{item}: variance", variance, row["se"] ** 2, "differs", reason=coarse)


def _of_printed_area(model: str, sites: pd.DataFrame | None = None) -> ProfileResult:
    """Return the estimate of the five streams, taken as even channels 10 m wide.

    Their shape does not matter, since density depends on their area alone.
    """
    branches = pd.DataFrame(
        [(name, "all", row[0] * 1000) for name, row in TABLE_9.items()],
        columns=["stream", "branch", "length_m"],
    )
    levels = pd.DataFrame({"variable": ["width", "run", "flat", "glide", "pool"], "b0": 10})
    profiles = branches.merge(levels, how="cross").assign(power=1, b1=0, b11=0)
    return estimate_profile(branches, sites=sites, profiles=profiles, model=model, draws=0)


def _table_7() -> Iterator[Check]:
    """Yield the predicted densities, by stream, reach and habitat."""
    source = f"{SOURCE}, Table 7"
    index = ["stream", "reach", "habitat"]
    ours = _of_printed_area("full").reaches.set_index(index)
    cells = [(column, kind) for column in _DENSITY_COLUMNS for kind in ("run", "flat", "pool")]
    for stream, reaches in TABLE_7_FULL.items():
        for reach, values in zip(REACHES, reaches, strict=True):
            for (column, habitat), printed in zip(cells, values, strict=True):
                if printed is None:
                    continue
                method = _DENSITY_COLUMNS[column]
                value = ours.loc[(stream, reach, habitat), column]
                item = f"Full model: {stream} {reach} {habitat}, by {method}"
                # Half the last digit, and the rounding of the two leading coefficients.
                tolerance = 0.005 + 0.001 * (printed + 0.4) ** 2
                yield Check(source, item, printed, value, tolerance=tolerance)
    ours = _of_printed_area("reduced").reaches.set_index(index)
    for cell, pair in TABLE_7_REDUCED.items():
        for (column, method), printed in zip(_DENSITY_COLUMNS.items(), pair, strict=True):
            item = f"Reduced model: {' '.join(cell)}, by {method}"
            yield Check(source, item, printed, ours.loc[cell, column], tolerance=0.005)


def _table_8(sites: pd.DataFrame) -> Iterator[Check]:
    """Yield the coefficients of the two density models, beside our fit to the same sites."""
    for model, printed in TABLE_8.items():
        ours = _of_printed_area(model, sites).coefficients.set_index("term")["estimate"]
        for term, (value, se) in printed.items():
            reason = (
                f"Refitted to the {len(sites)} rounded densities of Table 7, where the report had "
                f"152. The gap is {abs(ours[term] - value) / se:.2f} of the printed standard error."
            )
            item = f"{model.title()} model: {term}"
            yield Check(f"{SOURCE}, Table 8", item, value, ours[term], "differs", reason=reason)


def _table_9(branches: pd.DataFrame, profiles: pd.DataFrame) -> Iterator[Check]:
    """Yield the streams' areas and totals."""
    source = f"{SOURCE}, Table 9"
    rounded = (
        "Integrated from Table 4's three-digit coefficients over rounded lengths, with junctions "
        "assumed where there are tributaries."
    )
    for place, model in enumerate(("full", "reduced")):
        result = estimate_profile(branches, profiles=profiles, model=model, draws=0)
        for row in result.streams.to_dict("records"):
            stream = row["stream"]
            area_ha, *printed = TABLE_9[stream]
            if model == "full":
                item = f"{stream}: area (ha)"
                yield Check(source, item, area_ha, row["area_ha"], "differs", reason=rounded)
            names = {"larvae": "total", "worst_lower": "lower limit", "worst_upper": "upper limit"}
            for (column, name), value in zip(names.items(), printed[place], strict=True):
                # Rounding moves a total by a few percent at most.
                far = abs(row[column] / value - 1) > 0.05
                reason = rounded + " That is too little to explain this gap." * far
                item = f"{stream}: {model} model's {name}"
                yield Check(source, item, value, row[column], "differs", reason=reason)


def _allocation() -> Iterator[Check]:
    """Yield the best split of sampling effort among habitats."""
    source = f"{SOURCE}, Table 10 and Discussion"
    printed = {"run": 5, "flat": 44, "glide": 18, "pool": 33}
    habitats = pd.DataFrame({"habitat": list(printed), "share": [0.16, 0.31, 0.33, 0.20]})
    ours = allocate_effort(habitats)
    for (habitat, percent), share in zip(printed.items(), 100 * ours["site_share"], strict=True):
        item = f"Bronte: percent of sites in {habitat}s"
        if habitat == "glide":
            reason = "It rounds to 19. Printing 18 makes the four add up to 100."
            yield Check(source, item, percent, share, "differs", reason=reason)
        else:
            yield Check(source, item, percent, share, tolerance=0.5)
    # Table 10's costs and deviations have three digits, and so are good to 1 part in 1,000.
    yield Check(source, "Bronte: total effort", 0.2549, ours["effort"].sum(), tolerance=0.00025)
    reason = "The report gives no formula. Ours compares the stratified mean at equal cost."
    gain = 100 * (1 - ours["se_ratio"][0])
    item = "Bronte: percent less standard error than an equal split"
    yield Check(source, item, 26.9, gain, "differs", reason=reason)
