"""Explaining a path from the sample's own stronger paths before the reference.

A mutation changes the errors beside it. Read against the reference, such an error looks like an
allele that no other sample has: a shadow. Read against its haplotype, it is an ordinary error.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import Levenshtein

from micado.graph.contexts import SHORT_EDIT, context_of, is_slip, run_length
from micado.graph.edits import atomic_edits
from micado.graph.paths import Path, growth, path_edits, replacement
from micado.model.edit import Edit, apply_edits, right_aligned

_BUCKET = 64  # bases per bucket of the look-up by position
_TOUCH = 2  # bases by which a path may miss a haplotype and still be read against it
_PADDING = 12  # bases around the compared stretch, so that runs are seen whole
_MAX_TRIED = 8  # strongest haplotypes per path
_SHADOW_REACH = 6  # bases over which a mutation changes the rate of an error
_MAX_ERROR = 2  # bases; a larger difference from a haplotype is another allele
# How rare a path must be, beside a haplotype, to count as that haplotype with an error in it.
_SLIP_SHARE, _ERROR_SHARE = 0.25, 0.05


class Haplotype(NamedTuple):
    """A solid path, and its atomic edits."""

    support: float
    strong: bool  # frequent enough that errors on it outnumber like errors on the reference
    path: Path
    edits: tuple[Edit, ...]
    low: int
    high: int


class Shadow(NamedTuple):
    edit: Edit
    context: int  # of the error that would give `edit` on the host's haplotype
    host: Edit


class Explanation(NamedTuple):
    edits: list[Edit]
    shadows: list[Shadow]
    only_slips: bool  # all that tells the path from its hosts


class _Change(NamedTuple):
    """An edit of the haplotype's sequence, or an error on it; the range is on that sequence."""

    low: int
    high: int
    is_error: bool
    edit: Edit


class Haplotypes:
    def __init__(self, text: str) -> None:
        self._text = text
        self._buckets: dict[int, list[Haplotype]] = defaultdict(list)
        self.all: list[Haplotype] = []

    def add(self, path: Path, edits: list[Edit], support: float, strong: bool) -> None:
        low = min(edit.start for edit in edits)
        high = max(right_aligned(self._text, edit).end for edit in edits)
        haplotype = Haplotype(support, strong, path, tuple(sorted(edits)), low, high)
        if all(other.edits != haplotype.edits for other in self.near(low, high)):
            self.all.append(haplotype)
            for bucket in range((low - _TOUCH) // _BUCKET, (high + _TOUCH) // _BUCKET + 1):
                self._buckets[bucket].append(haplotype)

    def near(self, low: int, high: int) -> list[Haplotype]:
        """The haplotypes that touch a stretch, strongest first."""
        found = {
            haplotype
            for bucket in range(low // _BUCKET, high // _BUCKET + 1)
            for haplotype in self._buckets.get(bucket, ())
            if haplotype.low - _TOUCH <= high and low <= haplotype.high + _TOUCH
        }
        return sorted(found, reverse=True)

    def explain(
        self, path: Path, count: float, recurs: bool, credit: bool = True
    ) -> Explanation | None:
        """A path as stronger haplotypes plus errors; None if the reference explains it as well.

        With `credit`, a path on which an error has spoilt a host's edit still counts for that edit.
        Inside a long edit, such an error leaves no allele of its own unless it `recurs`.
        """
        text = self._text
        low, high = sorted(path[:2])
        grown = growth(path)
        tried = [
            h
            for h in self.near(low, high)
            if h.support > count
            and h.path != path
            and abs(grown - growth(h.path)) <= abs(grown) + SHORT_EDIT
        ]
        if not tried:
            return None
        del tried[_MAX_TRIED:]
        low = max(min(low, *(h.low for h in tried)) - _PADDING, 0)
        high = max(high, *(h.high for h in tried)) + _PADDING
        start, end, bases = replacement(text, path)
        window, observed = text[low:high], text[low:start] + bases + text[end:high]
        hosts, spelled, gain = self._closest(window, low, observed, tried)
        strong = [haplotype for haplotype in tried if haplotype.strong]
        if strong and not all(host.strong for host in hosts):
            from_strong = self._closest(window, low, observed, strong)
            if from_strong[2] >= gain:
                hosts, spelled, gain = from_strong
        if not hosts:
            return None
        errors = atomic_edits(spelled, 0, len(spelled), observed)
        context_on_host = {error: context_of(spelled, error) for error in errors}
        if not gain:
            # As near to the reference: then the slip in the longer run is what happened.
            on_reference = (context_of(text, edit) for edit in path_edits(text, path))
            if _longest_slip(context_on_host.values()) < max(_longest_slip(on_reference), 1):
                return None

        own = sorted(edit for host in hosts for edit in host.edits)
        support = min(host.support for host in hosts)
        trusted = credit and (gain > 1 or all(host.strong for host in hosts))
        result = Explanation([], [], all(map(is_slip, context_on_host.values())))
        events = 0
        for group, first, last, ref_first, ref_last in _groups(spelled, own, errors, low):
            held = [change.edit for change in group if not change.is_error]
            wrong = [change.edit for change in group if change.is_error]
            if not wrong:
                result.edits.extend(held)
                events += len(held)
                continue
            contexts = [context_on_host[error] for error in wrong]
            context = next(filter(is_slip, contexts), contexts[0])
            share = _SLIP_SHARE if all(map(is_slip, contexts)) else _ERROR_SHARE
            small = all(len(error.ref + error.alt) <= _MAX_ERROR for error in wrong)
            counts_for_host = bool(held) and trusted and small and count <= max(share * support, 1)
            result.edits.extend(held if counts_for_host else ())
            long = any(len(edit.ref + edit.alt) > _MAX_ERROR for edit in held)
            if counts_for_host and long and not recurs:
                continue
            stretch = apply_edits(spelled[first:last], wrong, first)
            respelled = atomic_edits(text, ref_first, ref_last, stretch)
            events += len(respelled)
            for edit in respelled:
                if edit not in result.edits:
                    result.edits.append(edit)
                host = min(held or own, key=lambda other: abs(other.start - edit.start))
                reach = max(host.start - ref_last, ref_first - right_aligned(text, host).end)
                if edit not in held and reach <= _SHADOW_REACH:
                    result.shadows.append(Shadow(edit, context, host))
        # Two overlapping deletions are alike by edit distance, and yet one event each.
        on_long = any(abs(edit.growth) > _MAX_ERROR for edit in own) and not result.only_slips
        return None if recurs and on_long and len(path_edits(text, path)) < events else result

    @staticmethod
    def _closest(
        window: str, offset: int, observed: str, tried: list[Haplotype]
    ) -> tuple[list[Haplotype], str, int]:
        """The haplotypes that bring the window nearest to the read; their sequence; the gain."""
        hosts: list[Haplotype] = []
        spelled = window
        distance = from_reference = Levenshtein.distance(window, observed)
        while tried and distance:
            edits = [edit for host in hosts for edit in host.edits]
            versions = [apply_edits(window, [*edits, *h.edits], offset) for h in tried]
            distances = [
                Levenshtein.distance(version, observed, score_cutoff=distance)
                for version in versions
            ]
            best = distances.index(min(distances))
            host = tried[best]
            if distances[best] > distance or (distances[best] == distance and not host.strong):
                break
            if distances[best] == distance:
                errors = atomic_edits(versions[best], 0, len(versions[best]), observed)
                if hosts and not any(is_slip(context_of(versions[best], e)) for e in errors):
                    break
            hosts.append(host)
            spelled, distance = versions[best], distances[best]
            tried = [other for other in tried if other.high <= host.low or host.high <= other.low]
        return hosts, spelled, from_reference - distance


def _longest_slip(contexts: Iterable[int]) -> int:
    return max((run_length(context) for context in contexts if is_slip(context)), default=0)


def _groups(
    spelled: str, own: list[Edit], errors: list[Edit], offset: int
) -> Iterator[tuple[list[_Change], int, int, int, int]]:
    """Edits and errors that touch, with their range on the haplotype and on the reference."""
    changes = [_Change(e.start, right_aligned(spelled, e).end, True, e) for e in errors]
    shift = -offset
    for edit in own:
        changes.append(_Change(edit.start + shift, edit.start + shift + len(edit.alt), False, edit))
        shift += edit.growth
    groups: list[list[_Change]] = []
    reach = -1
    for change in sorted(changes):
        substitution = bool(change.edit.ref and change.edit.alt)
        if not groups or change.low > reach or (change.low == reach and substitution):
            groups.append([])
        groups[-1].append(change)
        reach = max(reach, change.high)
    shift = offset
    for group in groups:
        first, last = group[0].low, max(change.high for change in group)
        grown = sum(change.edit.growth for change in group if not change.is_error)
        yield group, first, last, first + shift, last + shift - grown
        shift -= grown
