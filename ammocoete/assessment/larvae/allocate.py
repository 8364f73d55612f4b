"""The split of sampling effort over habitat types that gives most precision for its cost."""

from numbers import Integral

import numpy as np
import pandas as pd

from ammocoete.assessment.larvae.checking import rows_by_label
from ammocoete.assessment.larvae.columns import STRATA
from ammocoete.core.errors import Faults, InputError, listing
from ammocoete.core.notes import Note
from ammocoete.report.output import Output
from ammocoete.report.presentable import ResultTable
from ammocoete.tables.conform import conform, refuse_repeats
from ammocoete.tables.table import TableInput, caveats_of, raw_table

MAX_SITES = 100_000

# Each habitat's SD of density, and the relative cost of a site in it (Fluri and Beamish 1991, Table 10).
PUBLISHED_SD_AND_COST = {
    "sd": {"run": 0.0733, "flat": 0.675, "glide": 0.150, "pool": 0.656},
    "cost": {"run": 1.00, "flat": 3.50, "glide": 1.10, "pool": 2.43},
}


class AllocationTable(ResultTable):
    """The table that `allocate_effort` returns."""

    _command = "survey allocate"

    def _present(self, output: Output) -> None:
        from ammocoete.assessment.larvae import views

        output.notes += self._notes
        views.present_allocation(output, self)


def allocate_effort(habitats: TableInput, sites: int | None = None) -> pd.DataFrame:
    """The best share of sites for each habitat: share × sd / √cost, scaled to sum to 1.

    Args:
        habitats: `habitat` and its `share` of the stream, in any one unit. Optionally `stream`, the
            `sd` of its density, and the `cost` of a site. Without those two, Fluri and Beamish's
            Table 10 supplies them for run, flat, glide and pool.
        sites: The number of sites to split in each stream.

    Returns:
        The table, with `share` scaled to sum to 1, and with `effort`, `site_share` and `se_ratio`.
        That is the standard error divided by that of an equal split of the same cost. Given `sites`,
        it has whole `sites`, with at least one for each habitat whose share is above 0. `note` says
        why a stream has no split.

    >>> import pandas as pd
    >>> habitats = pd.DataFrame({"habitat": ["run", "pool"], "share": [60, 40]})
    >>> allocate_effort(habitats, sites=10)["sites"].tolist()
    [2.0, 8.0]
    """
    if sites is not None and not (isinstance(sites, Integral) and 1 <= sites <= MAX_SITES):
        raise InputError(f"sites must be a whole number from 1 to {MAX_SITES:,}, not {sites!r}.")
    typed = conform(raw_table(habitats, "habitats"), STRATA)
    table = typed.frame
    faults = typed.faults()
    refuse_repeats(table, [name for name in ("stream", "habitat") if name in table], faults)
    notes = _fill_from_published(table, faults)
    rows_by_stream = rows_by_label(table["stream"] if "stream" in table else [""] * len(table))
    share = table["share"].to_numpy(dtype=float)
    sd = table["sd"].to_numpy(dtype=float)
    cost = table["cost"].to_numpy(dtype=float)
    for rows in rows_by_stream.values():
        present = np.count_nonzero(share[rows])
        if sites is not None and sites < present:
            problem = f"{sites} sites cannot cover {present} habitats. Ask for more."
            faults.add_rows(problem, table.index[rows])
    faults.raise_any()

    names = ["share", "effort", "site_share", "se_ratio"]
    if sites is not None:
        names.append("sites")
    columns = {name: np.full(len(table), np.nan) for name in names}
    note = np.full(len(table), "", dtype=object)
    for rows in rows_by_stream.values():
        split = _split(share[rows], sd[rows], cost[rows], sites)
        for name, values in split.items():
            columns[name][rows] = values
        if "effort" not in split:
            note[rows] = "No split: no habitat has both an area and a spread of density."
    result = table.assign(**columns, note=note).reset_index(drop=True)
    return AllocationTable.of(result, notes, caveats_of(habitats))


def _fill_from_published(table: pd.DataFrame, faults: Faults) -> list[Note]:
    """Give `table` the published `sd` and `cost` if it has none of its own, and return notes.

    The user's units and the paper's may differ, so one column never mixes the two.
    """
    notes = []
    for name, published in PUBLISHED_SD_AND_COST.items():
        if name not in table or table[name].isna().all():
            table[name] = [published.get(kind.casefold(), np.nan) for kind in table["habitat"]]
            notes.append(Note(f"Each {name} is Fluri and Beamish's (1991, Table 10)."))
        faults.add_rows(
            f"give every habitat its {name}. Published values are used only if there is none, "
            f"and only for {listing(published)}.",
            table.index[table[name].isna()],
            name,
        )
    return notes


def _split(
    area: np.ndarray, sd: np.ndarray, cost: np.ndarray, sites: int | None
) -> dict[str, np.ndarray]:
    """Return the result's columns for one stream's habitats, or only `share` if there is no split."""
    share = area / (area.sum() or 1)
    weighted_sd = share * sd
    if not weighted_sd.any():
        return {"share": share}
    is_present = area > 0
    effort = weighted_sd / np.sqrt(cost)
    # These are the standard errors of the two designs, for a total cost of 1.
    best_se = weighted_sd @ np.sqrt(cost)
    equal_se = np.sqrt((weighted_sd @ weighted_sd) * cost[is_present].sum())
    columns = {
        "share": share,
        "effort": effort,
        "site_share": effort / effort.sum(),
        "se_ratio": best_se / equal_se,
    }
    if sites is not None:
        columns["sites"] = _whole_sites(effort, is_present, sites)
    return columns


def _whole_sites(effort: np.ndarray, present: np.ndarray, sites: int) -> np.ndarray:
    """Return whole numbers of sites.

    Each habitat gets one, and each next site goes where it does most for its cost.
    """
    counts = present.astype(float)
    for _ in range(sites - int(counts.sum())):
        # Variance goes as 1/n, so one more site takes off a part 1/n - 1/(n + 1) = 1/(n(n + 1)).
        gain = effort**2 / np.maximum(counts * (counts + 1), 1)
        counts[np.argmax(gain)] += 1
    return counts
