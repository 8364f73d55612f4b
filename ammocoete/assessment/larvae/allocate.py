"""The split of sampling effort over habitat types that gives most precision for its cost."""

from numbers import Integral

import numpy as np
import pandas as pd

from ammocoete.assessment.larvae.checking import places
from ammocoete.assessment.larvae.columns import STRATA
from ammocoete.core.errors import InputError, listing
from ammocoete.core.notes import Note
from ammocoete.report.output import Output
from ammocoete.report.presentable import ResultTable
from ammocoete.tables.conform import conform, refuse_repeats
from ammocoete.tables.table import TableInput, caveats_of, raw_table

MAX_SITES = 100_000

# Fluri and Beamish 1991, Table 10.
TABLE_10 = {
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
        The table with `effort`, `site_share` and `se_ratio`, the standard error beside that of an
        equal split of the same cost. Given `sites`, it has whole `sites`, at least one to a habitat.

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
    borrowed = [name for name in TABLE_10 if name not in table or table[name].isna().all()]
    for name, published in TABLE_10.items():
        # The user's units and the paper's may differ, so one column never mixes the two.
        if name in borrowed:
            table[name] = [published.get(kind.casefold(), np.nan) for kind in table["habitat"]]
        faults.add_rows(
            f"give every habitat its {name}. Published values are used only if there is none, "
            f"and only for {listing(published)}.",
            table.index[table[name].isna()],
            name,
        )
    streams = places(table["stream"] if "stream" in table else [""] * len(table))
    share = table["share"].to_numpy(dtype=float)
    sd = table["sd"].to_numpy(dtype=float)
    cost = table["cost"].to_numpy(dtype=float)
    for at in streams.values():
        if sites is not None and sites < (present := np.count_nonzero(share[at])):
            faults.add_rows(
                f"{sites} sites cannot cover {present} habitats. Ask for more.", table.index[at]
            )
    faults.raise_any()

    split = {
        name: np.full(len(table), np.nan)
        for name in ("share", "effort", "site_share", "se_ratio", *["sites"] * (sites is not None))
    }
    note = np.full(len(table), "", dtype=object)
    for at in streams.values():
        split["share"][at] = share[at] / (share[at].sum() or 1)
        spread = split["share"][at] * sd[at]
        present_at = share[at] > 0
        if not spread.any():
            note[at] = "No split: no habitat has both an area and a spread of density."
            continue
        split["effort"][at] = effort = spread / np.sqrt(cost[at])
        split["site_share"][at] = effort / effort.sum()
        equal = np.sqrt(spread @ spread * cost[at][present_at].sum())
        split["se_ratio"][at] = spread @ np.sqrt(cost[at]) / equal
        if sites is not None:
            split["sites"][at] = _whole_sites(effort, present_at, sites)
    result = table.assign(**split, note=note).reset_index(drop=True)
    notes = [Note(f"Each {name} is Fluri and Beamish's (1991, Table 10).") for name in borrowed]
    return AllocationTable.of(result, notes, caveats_of(habitats))


def _whole_sites(effort: np.ndarray, present: np.ndarray, sites: int) -> np.ndarray:
    """Return whole numbers of sites.

    Each habitat gets one, and each next site goes where it does most for its cost.
    """
    counts = present.astype(float)
    for _ in range(sites - int(counts.sum())):
        counts[np.argmax(effort**2 / np.maximum(counts * (counts + 1), 1))] += 1
    return counts
