"""Removes the errors that mending left in the graph: short tips, small bubbles and stray links."""

from __future__ import annotations

import Levenshtein

from micado.tools.assemble.unitigs import UnitigGraph

_MIN_EDITS = 3  # by which an error's branch may differ from the true one: a codon
_EDITS_PER_BASE = 0.05  # in a long branch; mutually exclusive exons differ far more
_ERROR_SHARE = 0.02  # of the depth where a path branches, that errors and chimeras may reach
_LONE_DEPTH = 1.5  # less depth is that of one read
_LOOK_AHEAD = 100  # bases; so far a run of variants, each within k of the last, seldom goes
_MOST_STEPS = 100  # of the search for the true branch; only a tangle of repeats takes more


def cleaned(graph: UnitigGraph) -> UnitigGraph:
    """Remove errors in rounds, as each round lays bare errors that lay on other errors."""
    while errors := {node >> 1 for node in range(len(graph)) if _is_error(graph, node)}:
        graph = graph.without(errors)
    return graph


def _strength(graph: UnitigGraph, node: int) -> tuple[float, int, int]:
    """Rank a node among branches. No two unitigs tie, so that one of two always stays."""
    return graph.depth(node), graph.sizes[node], node >> 1


def _rivals(graph: UnitigGraph, node: int) -> list[int]:
    """List the stronger nodes that branch from the same place as this one."""
    if not (before := graph.after[node ^ 1]):
        return []
    strength = _strength(graph, node)
    return [other for other in graph.after[before[0] ^ 1] if _strength(graph, other) > strength]


def _is_error(graph: UnitigGraph, node: int) -> bool:
    """Tell whether a node is a short tip, a faint branch, or the weaker side of a bubble."""
    if not (rivals := _rivals(graph, node)):
        return False
    # One wrong base gives k wrong k-mers, and two near each other up to twice as many.
    if graph.sizes[node] < 2 * graph.k:
        if not graph.after[node] and graph.sizes[node] < graph.k:
            return True
        is_faint = graph.depth(node) < max(
            _LONE_DEPTH, _ERROR_SHARE * max(map(graph.depth, rivals))
        )
        if is_faint and (not graph.after[node] or _rivals(graph, node ^ 1)):
            return True
    return _has_stronger_twin(graph, node, rivals)


def _likeliest_path(graph: UnitigGraph, node: int) -> tuple[str, dict[int, int]]:
    """Follow a node and the strongest ones after it, for some way.

    Returns the bases that they add, and where in those each later node begins. The later nodes
    matter because a branch may end in another error's branch, and rejoin only with that.
    """
    bases = graph.bases[node][graph.k - 1 :]
    starts: dict[int, int] = {}
    longest = len(bases) + _LOOK_AHEAD
    while graph.after[node] and len(bases) < longest:
        node = max(graph.after[node], key=lambda other: _strength(graph, other))
        starts.setdefault(node, len(bases))
        bases += graph.bases[node][graph.k - 1 : graph.k - 1 + longest - len(bases)]
    return bases, starts


def _allowed_edits(length: int) -> int:
    """Return how many edits an error's branch of this length may differ by."""
    return max(_MIN_EDITS, int(_EDITS_PER_BASE * length))


def _has_stronger_twin(graph: UnitigGraph, node: int, rivals: list[int]) -> bool:
    """Tell whether stronger nodes spell almost the same as the path from this one.

    They must then also rejoin that path, unless it is a dead end.
    """
    wanted, starts = _likeliest_path(graph, node)
    overlap, strength, slack = graph.k - 1, _strength(graph, node), _allowed_edits(len(wanted))
    waiting = [(rival, "") for rival in rivals]
    for _ in range(_MOST_STEPS):
        if not waiting:
            break
        last, spelt = waiting.pop()
        spelt += graph.bases[last][overlap : overlap + len(wanted) + slack + 1]
        common = min(len(spelt), len(wanted))
        limit = 2 * _allowed_edits(common)  # an indel costs twice where both are cut to one length
        if Levenshtein.distance(spelt[:common], wanted[:common], score_cutoff=limit) > limit:
            continue
        if not starts and common == len(wanted):
            return True
        for start in (starts[other] for other in graph.after[last] if other in starts):
            limit = _allowed_edits(start)
            if Levenshtein.distance(spelt, wanted[:start], score_cutoff=limit) <= limit:
                return True
        if len(spelt) < len(wanted) + slack:
            stronger = [other for other in graph.after[last] if _strength(graph, other) > strength]
            waiting += [(other, spelt) for other in sorted(stronger, key=graph.depth)]
    return False
