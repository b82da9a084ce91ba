"""Threading a batch of reads through the reference graph."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from micado.graph.anchors import Anchors, find_anchors
from micado.graph.chains import SMALL_SHIFT, chain
from micado.graph.contexts import MARGIN
from micado.graph.paths import LOOSE, Path
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Flags, Ints, run_starts

MAX_TIP = 150  # bases; further from an anchor, a read is too unlike the reference to be used
_COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")
_OVERHANG = 8  # bases of a tip kept past the target's end, for an insertion's sake


@dataclass
class Threads:
    """The distinct fragments of a batch (reads, or pairs of mates), as anchors and paths.

    Everything is in the reference's direction. A chain's anchors stand together and in order.
    """

    mates: int
    weight: Ints  # copies of each distinct fragment
    bases: int
    low_quality_bases: int
    # One row per anchor.
    read: Ints  # fragment * mates + mate
    reverse: Flags
    opens: Flags  # first of its chain
    start: Ints
    end: Ints
    flush_start: Flags  # the read begins with this anchor
    flush_end: Flags
    # One row per use of a path. A left tip belongs to the anchor after it, others to that before.
    path: Ints
    anchor: Ints
    at: Ints  # of the path's bases, in `low_quality`
    low_quality: Ints  # one bit a base; empty when no base is of low quality

    def is_low_quality(self, positions: Ints) -> Flags:
        if not len(self.low_quality):
            return np.zeros(len(positions), bool)
        low: Flags = self.low_quality.take(positions >> 3, mode="clip") << (positions & 7) & 128 > 0
        return low


def collapse(sequences: Sequence[str], mates: int) -> tuple[list[str], Ints]:
    """The reads of the distinct fragments, in order of first appearance, and their copies."""
    if mates == 1:
        reads = Counter(sequences)
        return list(reads), np.fromiter(reads.values(), np.int64, len(reads))
    pairs = Counter(zip(sequences[::2], sequences[1::2], strict=True))
    return list(itertools.chain(*pairs)), np.fromiter(pairs.values(), np.int64, len(pairs))


def thread(
    reference: ReferenceGraph, sequences: Sequence[str], mates: int
) -> tuple[Threads, list[Path]]:
    """The threads of a batch, and the distinct paths that they number."""
    reads, weight = collapse(sequences, mates)
    marked = "\n".join(["", *reads, ""]).encode()
    # Lower case is one bit. Clearing it is much faster than bytes.upper.
    codes = np.frombuffer(marked, np.uint8)
    has_low_quality = codes.max() >= ord("a")
    letters = (codes & 0xDF).tobytes() if has_low_quality else marked
    read_ends = np.cumsum(np.fromiter(map(len, reads), np.int64, len(reads)) + 1)
    read_starts = np.append(0, read_ends[:-1]) + 1

    size = len(reference.both_strands)
    anchors = _anchors_on_best_form(reference, letters, read_ends)
    read = np.searchsorted(read_ends, anchors.at)
    reverse = 2 * anchors.start >= size
    forward_start = np.where(reverse, size - anchors.start - anchors.length, anchors.start)
    record = np.searchsorted(reference.ends, forward_start)
    rows, chains = chain(anchors, read, 2 * record + reverse, letters, reference.both_strands)

    # Reverse chains are read from the reverse complement of the batch, which follows the batch.
    order = np.concatenate([np.flatnonzero(~reverse[rows]), np.flatnonzero(reverse[rows])[::-1]])
    rows, opens = rows[order], run_starts(chains[order])
    read, reverse, record = read[rows], reverse[rows], record[rows]
    start, length, mirror = forward_start[rows], anchors.length[rows], 2 * len(letters)
    at = np.where(reverse, mirror - anchors.at[rows] - length, anchors.at[rows])
    first_base = np.where(reverse, mirror - read_ends[read], read_starts[read])
    past_last = np.where(reverse, mirror - read_starts[read], read_ends[read])
    text = letters + letters.translate(_COMPLEMENT)[::-1] if reverse.any() else letters

    # In a repeat two anchors share bases of the read. The first keeps them.
    end, until = start + length, at + length
    steps = np.flatnonzero(~opens[1:])
    shared = np.maximum(until[steps] - at[steps + 1], 0)
    at[steps + 1] += shared
    start[steps + 1] += shared

    lefts, left_size = _tips(opens, at - first_base, start - reference.starts[record])
    closes = np.append(opens[1:], True)[: len(opens)]
    rights, right_size = _tips(closes, past_last - until, reference.ends[record] - end)
    leave = np.concatenate([end[steps], np.full(len(lefts), LOOSE), end[rights]])
    rejoin = np.concatenate([start[steps + 1], start[lefts], np.full(len(rights), LOOSE)])
    bases_from = np.concatenate([until[steps], at[lefts] - left_size, until[rights]])
    bases_to = np.concatenate([at[steps + 1], at[lefts], until[rights] + right_size])
    path, paths = _numbered(text, leave, rejoin, bases_from, bases_to)

    low_quality: Ints = np.zeros(0, np.uint8)
    low_bases, copies = 0, np.repeat(weight, mates)
    if has_low_quality:
        low = codes >= ord("a")
        low_bases = int(np.add.reduceat(low, read_starts, dtype=np.int32) @ copies)
        low_quality = np.packbits(np.concatenate([low, low[::-1]]) if reverse.any() else low)
    threads = Threads(
        mates,
        weight,
        int((read_ends - read_starts) @ copies),
        low_bases,
        read.astype(np.int32),
        reverse,
        opens,
        start.astype(np.int32),
        end.astype(np.int32),
        at == first_base,
        until == past_last,
        path,
        np.concatenate([steps, lefts, rights]).astype(np.int32),
        bases_from.astype(np.int32),
        low_quality,
    )
    return threads, paths


def _numbered(
    text: bytes, leave: Ints, rejoin: Ints, bases_from: Ints, bases_to: Ints
) -> tuple[Ints, list[Path]]:
    """A number for each use of a path, and the distinct paths."""
    # Most paths have no base or one. Those are told apart in numpy, and only the rest in Python.
    size = bases_to - bases_from
    letter = np.frombuffer(text, np.uint8)[bases_from] * (size == 1)
    code = np.where(
        size <= 1, (leave + 1) << 34 | (rejoin + 1) << 8 | letter, -1 - np.arange(len(size))
    )
    _, rows, which = np.unique(code, return_index=True, return_inverse=True)
    ends = zip(bases_from[rows].tolist(), bases_to[rows].tolist(), strict=True)
    bases = [text[start:end].decode() for start, end in ends]
    numbers: dict[Path, int] = {}
    uses = zip(leave[rows].tolist(), rejoin[rows].tolist(), bases, strict=True)
    path = np.array([numbers.setdefault(use, len(numbers)) for use in uses], np.int32)
    return path[which], list(numbers)


def _tips(outermost: Flags, overhang: Ints, room: Ints) -> tuple[Ints, Ints]:
    """The anchors beyond which a read could still show an edit, and how many bases to keep."""
    rows = np.flatnonzero(outermost & (overhang > MARGIN) & (room > MARGIN))
    return rows, np.minimum(np.minimum(overhang[rows], room[rows] + _OVERHANG), MAX_TIP)


def _anchors_on_best_form(reference: ReferenceGraph, letters: bytes, read_ends: Ints) -> Anchors:
    """Each read's anchors on the splice form that holds most of its k-mers; the first on a tie."""
    k = reference.k
    layers = [find_anchors(letters, index, reference.words, k) for index in reference.layers]
    if len(layers) == 1:
        return layers[0]
    reads = [np.searchsorted(read_ends, anchors.at) for anchors in layers]
    held = []
    for read, (at, start, length) in zip(reads, layers, strict=True):
        # An error at a junction costs k k-mers on the right form. The wrong one needs a jump.
        jumps = np.append(False, (np.abs(np.diff(start - at)) > SMALL_SHIFT) & (np.diff(read) == 0))
        held.append(np.bincount(read, length - k + 1 - k * jumps[: len(at)], len(read_ends)))
    best = np.argmax(held, axis=0)
    chosen = [anchors.select(best[reads[n]] == n) for n, anchors in enumerate(layers)]
    merged = Anchors(*map(np.concatenate, zip(*chosen, strict=True)))
    return merged.select(np.argsort(merged.at, kind="stable"))
