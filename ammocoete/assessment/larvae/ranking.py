"""Which streams to treat: the ranking by transformers per dollar, and what a budget buys."""

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp

from ammocoete.core.compiling import kernel_making_arrays
from ammocoete.core.errors import listing
from ammocoete.core.notes import Note, warning

_SOLVER_SECONDS = 60
_ROUNDING = 1 + 1e-12  # a sum of decimal costs may pass an equal budget by this factor


def rank_streams(
    table: pd.DataFrame, draws: np.ndarray, budget: float | None
) -> tuple[pd.DataFrame, list[Note]]:
    """Return `table` with its ranking added, and notes.

    `draws` has a column of transformers for each stream.
    """
    kill = table["transformers"].to_numpy()
    cost = table["cost"].to_numpy()
    if np.isnan(cost).all():
        rank = table["transformers"].rank(method="min", ascending=False).astype("Int64")
        return table.assign(rank=rank), [Note("With no costs, the rank is by transformers alone.")]

    value = pd.Series(per_dollar(kill, cost), index=table.index)
    table = table.assign(
        transformers_per_dollar=value,
        rank=value.rank(method="min", ascending=False).astype("Int64"),
    )
    notes = [
        Note(
            "The rank is by transformers per dollar of treatment, from each stream's point estimate."
        )
    ]
    if np.isnan(cost).any():
        notes.append(
            warning(f"Not ranked, having no cost: {listing(table['stream'][np.isnan(cost)])}.")
        )
    if budget is None:
        return table, notes

    ranked = value.notna().to_numpy()
    kill = kill[ranked]
    cost = cost[ranked]
    on_list = treatment_list(kill[None], cost, budget)[0]
    best, proved = best_set(kill, cost, budget)
    if kill @ best <= kill @ on_list:
        best = on_list
    if not proved:
        notes.append(
            Note("The search for the best set stopped early: a slightly better one may exist.")
        )
    if len(draws):
        chance = treatment_list(draws[:, ranked], cost, budget).mean(axis=0)
    else:
        chance = np.nan
    table["on_list"] = False
    table["chance_on_list"] = np.nan
    table["in_best_set"] = False
    table.loc[ranked, "on_list"] = on_list
    table.loc[ranked, "in_best_set"] = best
    table.loc[ranked, "chance_on_list"] = chance
    return table, notes


def per_dollar(kill: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """Return transformers killed per dollar.

    A stream that costs nothing comes first, if it has any to kill.
    """
    return kill / np.maximum(cost, 1e-100)


def treatment_list(kills: np.ndarray, cost: np.ndarray, budget: float) -> np.ndarray:
    """R, for each row of `kills`, a mask of the streams that its ranking treats within the budget."""
    return fund_in_order(per_dollar(kills, cost), cost, budget)


def fund_in_order(priority: np.ndarray, cost: np.ndarray, budget: float) -> np.ndarray:
    """R, for each row of `priority`, a mask of the streams that are paid for.

    From the highest priority down, each stream over 0 is taken if the money left covers it.
    """
    order = np.argsort(-priority, axis=1, kind="stable")
    return _taken(
        np.ascontiguousarray(order),
        np.ascontiguousarray(priority > 0),
        np.array(cost, float),
        budget * _ROUNDING,
    )


@kernel_making_arrays
def _taken(order: np.ndarray, wanted: np.ndarray, cost: np.ndarray, budget: float) -> np.ndarray:
    """Return the masks of `fund_in_order`, given each row's order of streams."""
    taken = np.zeros(order.shape, np.bool_)
    for row in range(len(order)):
        left = budget
        for stream in order[row]:
            if wanted[row, stream] and cost[stream] <= left:
                taken[row, stream] = True
                left -= cost[stream]
    return taken


def best_set(kill: np.ndarray, cost: np.ndarray, budget: float) -> tuple[np.ndarray, bool]:
    """Return a mask of the streams that kill the most within the budget, and whether that was proved."""
    worth = (kill > 0) & (cost <= budget)
    if not worth.any():
        return worth, True
    solution = milp(
        -kill,
        constraints=LinearConstraint(cost[None], ub=budget),
        integrality=np.ones(len(kill)),
        bounds=Bounds(0, worth.astype(float)),
        options={"mip_rel_gap": 0, "time_limit": _SOLVER_SECONDS},
    )
    if solution.x is None:
        chosen = np.zeros_like(worth)
    else:
        chosen = solution.x > 0.5
    if cost @ chosen > budget * _ROUNDING:  # the solver's whole numbers are so only nearly
        return np.zeros_like(worth), False
    return chosen, bool(solution.success)
