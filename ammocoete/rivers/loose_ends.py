"""Deciding which of a layer's ends are true mouths, which spawners enter."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import shapely

from ammocoete.core.notes import Note, Place, warning_at
from ammocoete.habitat.lines import lower_ends
from ammocoete.habitat.network import Network
from ammocoete.habitat.stream import DEAD_END
from ammocoete.rivers import channel, mouths
from ammocoete.rivers.clipping import with_distance_to_go
from ammocoete.rivers.layouts import AT_COAST, SINK
from ammocoete.rivers.linker import Linker

_NAME_THEM = "name the true mouths with --mouth"


class _Doubt(NamedTuple):
    """A reason to doubt that some ends are mouths."""

    why: str
    ends: dict[int, str]  # by index, any detail of each
    cure: str = f"If that is wrong, {_NAME_THEM}"


def judge_ends(linked: Linker, network: Network) -> list[Note]:
    """Mark as dead ends those that clearly are not mouths, and return notes on every doubtful end.

    An end that a field calls a mouth gets a warning, but stays open.
    """
    table = linked.table
    at_coast = linked.given.marked(AT_COAST)
    ids = table["segment"].to_numpy()
    is_end = (network.downstream < 0) & ~at_coast
    if DEAD_END in table:
        is_end &= (table[DEAD_END] != 1).to_numpy()
    is_loose = is_end & ~linked.declared

    doubts = []
    if (network.downstream < 0).sum() > 1:
        is_unlinked = is_loose & shapely.is_missing(linked.drawn.metric) & linked.unlinked
        doubts.append(_doubt("have no line and no link", np.flatnonzero(is_unlinked)))
        doubts += _gaps_and_inland_ends(linked, network, is_end)
        ditch_ends = np.flatnonzero(is_loose & _is_ditch_off_a_river(linked, network))
        doubts.append(_doubt("are those of ditches that lead off a river", ditch_ends))
    sinks = np.flatnonzero(is_end & linked.given.marked(SINK))
    doubts.append(_doubt("are marked as draining to no lake or sea", sinks))

    doubted = [end for doubt in doubts for end in doubt.ends]
    is_closed = is_loose & np.isin(np.arange(len(ids)), doubted)
    if is_closed.any() and not (is_end & ~is_closed).any() and not at_coast.any():
        # A layer needs one mouth, so the end with the most river above it stays open.
        above_m = network.sum_from_above(table["length_m"].to_numpy())
        is_closed[np.argmax(above_m * is_closed)] = False
    is_closed[sinks] = True
    channel.mark_dead_ends(table, np.flatnonzero(is_closed))

    mouth_count = (is_end & ~is_closed | at_coast).sum()
    return [
        *_notes_on_doubts(doubts, ids, is_closed),
        *_notes_on_open_ends(linked, is_loose & ~is_closed, mouth_count),
    ]


def _doubt(why: str, ends: Iterable[int]) -> _Doubt:
    return _Doubt(why, dict.fromkeys(ends, ""))


def _gaps_and_inland_ends(linked: Linker, network: Network, is_end: np.ndarray) -> list[_Doubt]:
    """Return the ends that their geometry puts in doubt."""
    lines = linked.drawn.metric
    ends = np.flatnonzero(is_end & ~shapely.is_missing(lines))
    if not len(ends):
        return []
    ids = linked.table["segment"].to_numpy()
    bottoms = lower_ends(lines, network)
    gaps = mouths.gaps(lines, bottoms, network, ends)
    touching = [gap.end for gap in gaps if gap.distance_m <= linked.options.join_m]
    gaps = [gap for gap in gaps if gap.end not in touching]
    widest_m = int(max((gap.distance_m for gap in gaps), default=0)) + 1
    at_gaps = {gap.end: f"{gap.distance_m:.0f} m from {ids[gap.near]}" for gap in gaps}
    inland = set(mouths.sinks(bottoms, network, ends)) - at_gaps.keys() - set(touching)
    to_join = (
        f"If those are gaps, --join {widest_m} would close them. If any is a mouth, {_NAME_THEM}"
    )
    return [
        _Doubt("stop just short of another line", at_gaps, to_join),
        _doubt("touch another line, but the two run against each other", touching),
        _doubt("lie inland, with another river all round them", sorted(inland)),
    ]


def _is_ditch_off_a_river(linked: Linker, network: Network) -> np.ndarray:
    """Return a mask of the lines that have only ditches above them, one of which leaves a river."""
    is_ditch = linked.given.marked("canal") | linked.given.marked("pipeline")
    leaves_a_river = np.isin(np.arange(len(is_ditch)), [lower for _, lower in linked.side_links])
    is_offshoot = network.sum_from_above(leaves_a_river) > 0
    has_no_river_above = network.sum_from_above(~is_ditch * 1) == 0
    return is_offshoot & has_no_river_above


def _notes_on_doubts(doubts: list[_Doubt], ids: np.ndarray, is_closed: np.ndarray) -> list[Note]:
    """Return a warning for each kind of doubtful end, which says whether it gets spawners."""
    notes = []
    for why, ends, cure in doubts:
        if closed := [Place(ids[end], ends[end]) for end in ends if is_closed[end]]:
            what = f"These ends {why}. They get no spawners"
            notes.append(warning_at(what, closed, cure, "closed end"))
        if still_open := [Place(ids[end], ends[end]) for end in ends if not is_closed[end]]:
            what = f"These ends {why}. They are still taken as mouths"
            notes.append(warning_at(what, still_open, cure, "open end"))
    return notes


def _notes_on_open_ends(linked: Linker, is_open: np.ndarray, mouth_count: int) -> list[Note]:
    """Return notes on the ends that are taken as mouths, though no field says that they are."""
    leading_out = with_distance_to_go(linked.table, is_open & linked.leads_out)
    if mouth_count <= 1:
        if len(leading_out):
            segment, to_go, _ = leading_out[0]
            mouth = f"{segment} ({to_go})" if to_go else segment
            return [Note(f"The link of {mouth} leads out of the layer, and is the mouth")]
        return []
    others = with_distance_to_go(linked.table, is_open & ~linked.leads_out)
    notes = []
    for what, ends in (("Lines that lead out of the layer", leading_out), ("Loose ends", others)):
        if len(ends):
            what += " are taken as mouths, each with spawners of its own"
            cure = f"They may be parts of one river. If lines are missing below any, get those, or {_NAME_THEM}"
            notes.append(warning_at(what, ends, cure, "open end"))
    return notes
