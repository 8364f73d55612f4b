"""Deciding which of a layer's ends are true mouths, which spawners enter."""

from typing import Any

import numpy as np
import shapely

from ammocoete.core.errors import listing
from ammocoete.core.notes import Note, warning
from ammocoete.habitat.lines import lower_ends
from ammocoete.habitat.network import Network
from ammocoete.habitat.stream import DEAD_END
from ammocoete.rivers import channel, mouths
from ammocoete.rivers.clipping import with_distance_to_go
from ammocoete.rivers.layouts import AT_COAST, SINK
from ammocoete.rivers.linker import Linker

_NAME_THEM = "name the true mouths with --mouth"


def judge_ends(linked: Linker, network: Network) -> list[Note]:
    """Mark as dead ends those that clearly are not mouths, and return notes on every doubtful end.

    An end that a field calls a mouth gets a warning, but stays open.
    """
    table = linked.table
    lines = linked.drawn.metric
    at_coast = linked.given.marked(AT_COAST)
    ids = table["segment"].to_numpy()
    is_end = (network.downstream < 0) & ~at_coast
    if DEAD_END in table:
        is_end &= (table[DEAD_END] != 1).to_numpy()
    loose = is_end & ~linked.declared
    several = (network.downstream < 0).sum() > 1
    doubts: dict[str, dict[Any, str]] = {}
    if several:
        undrawn = shapely.is_missing(lines)
        doubts["have no line and no link"] = {
            i: ids[i] for i in np.flatnonzero(loose & undrawn & linked.unlinked)
        }
        if len(ends := np.flatnonzero(is_end & ~undrawn)):
            bottoms = lower_ends(lines, network)
            gaps = mouths.gaps(lines, bottoms, network, ends)
            widest_m = int(max((gap.distance_m for gap in gaps), default=0)) + 1
            doubts[
                f"stop just short of another line, as at a gap that --join {widest_m} would close"
            ] = {
                gap.end: f"{ids[gap.end]} ({gap.distance_m:.0f} m from {ids[gap.near]})"
                for gap in gaps
            }
            inland = set(mouths.sinks(bottoms, network, ends)) - {gap.end for gap in gaps}
            doubts["lie inland, with another river all round them"] = {
                i: ids[i] for i in sorted(inland)
            }
        is_ditch = linked.given.marked("canal") | linked.given.marked("pipeline")
        offshoots = (
            network.sum_from_above(np.isin(np.arange(len(ids)), [j for _, j in linked.side_links]))
            > 0
        )
        all_ditch = network.sum_from_above(~is_ditch * 1) == 0
        doubts["are those of ditches that lead off a river"] = {
            i: ids[i] for i in np.flatnonzero(loose & offshoots & all_ditch)
        }
    sinks = np.flatnonzero(is_end & linked.given.marked(SINK))
    doubts["are marked as draining to no lake or sea"] = {i: ids[i] for i in sinks}

    closed = loose & np.isin(np.arange(len(ids)), [i for ends in doubts.values() for i in ends])
    if closed.any() and not (is_end & ~closed).any() and not at_coast.any():
        closed[np.argmax(network.sum_from_above(table["length_m"].to_numpy()) * closed)] = False
    closed[sinks] = True
    channel.mark_dead_ends(table, np.flatnonzero(closed))

    notes = []
    for why, doubted in doubts.items():
        for fate, is_closed in (
            ("They get no spawners", True),
            ("They are still taken as mouths", False),
        ):
            if named := [text for i, text in doubted.items() if closed[i] == is_closed]:
                text = (
                    f"These ends {why}: {listing(named, 5)}. {fate}. If that is wrong, {_NAME_THEM}"
                )
                notes.append(warning(text, len(named)))
    for what, rows in (
        ("Links that lead out of the layer", linked.leads_out),
        ("Loose ends", ~linked.leads_out),
    ):
        taken = with_distance_to_go(table, loose & ~closed & rows)
        if len(taken) and (is_end & ~closed | at_coast).sum() > 1:
            text = f"{what} are taken as mouths, each with spawners of its own: {listing(taken, 8)}"
            notes.append(
                warning(f"{text}. If lines are missing below any, {_NAME_THEM}", len(taken))
            )
        elif len(taken) and rows is linked.leads_out:
            notes.append(Note(f"The link of {taken[0]} leads out of the layer, and is the mouth"))
    return notes
