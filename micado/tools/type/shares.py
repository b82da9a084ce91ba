"""Which strains a sample holds, and in what shares."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from micado.model.arrays import Floats, Ints, ranges
from micado.model.settings import TypingSettings
from micado.tools.type.strain_graph import Strain, StrainGraph, canonical_kmers

_PIECE = 130  # bases at most; one read may join amplicons of several strains
_MAX_PIECES = 60_000  # distinct; a deeper sample is thinned, which leaves shares within a point
_MIN_HITS = 6  # k-mers of one strain that make a piece more than a chance match
_MIN_KMERS = 40  # distinct ones, over all reads
# A piece is a strain's own with 4 more private k-mers than 3 times the others'.
_LEAD, _DOMINANCE = 4, 3
_BIN = 100  # bases
# A strain is present when pieces of its own lie nearly all along it. A relative of the true
# strain only fits better here and there.
_BIN_SHARE, _BIN_PIECES, _BREADTH = 0.005, 2, 0.65
_HOLE = 0.5  # the weight of a bin that nothing matches: a true relative has a few
_CANDIDATES, _MAX_STRAINS = 6, 8
_PER_KMER = 0.4  # log-likelihood: one substitution costs about 14 k-mers, and has odds of 1 in 300
_ROUNDS = 200
_MIN_DEPTH, _RARE = 8, 50  # from this depth on, a k-mer 50 times rarer than usual is an error
_MAX_GAP = 6  # bins that no piece matches; a longer stretch was not sequenced
_CLEAR_LEAD, _ERROR_LEAD = 1.1, 0.002  # over a rival type: in ratio, and beyond what errors give


@dataclass(frozen=True)
class Match:
    """One row of the result: a type in a sample."""

    sample: str
    status: str  # typed, mixed, ambiguous or untypable
    type: str
    share: float
    reference: str
    identity: float
    reads: int
    note: str = ""


def cut_pieces(batches: Iterable[list[str]]) -> tuple[Counter[str], float]:
    """The distinct pieces of some reads, and how many reads one counted piece stands for."""
    pieces: Counter[str] = Counter()
    rng, kept, reads, cut = np.random.default_rng(0), 1.0, 0, 0
    for batch in batches:
        fresh: Counter[str] = Counter()
        for read, copies in Counter(batch).items():
            parts = -(-len(read) // _PIECE)
            for part in range(parts):
                fresh[read[len(read) * part // parts : len(read) * (part + 1) // parts]] += copies
        reads, cut = reads + len(batch), cut + fresh.total()
        pieces.update(_thinned(fresh, kept, rng))
        while len(pieces) > _MAX_PIECES:
            pieces, kept = _thinned(pieces, 0.5, rng), kept / 2
    return pieces, reads / max(cut, 1) / kept


def _thinned(pieces: Counter[str], share: float, rng: np.random.Generator) -> Counter[str]:
    counts = rng.binomial(list(pieces.values()), share).tolist() if pieces else []
    return Counter({piece: n for piece, n in zip(pieces, counts, strict=True) if n})


def _error_free_share(pieces: list[str], weight: Floats, k: int) -> float:
    """Of all k-mers in some pieces: those that other pieces have too."""
    starts, kmers = canonical_kmers("|".join(pieces), k)
    own = weight[np.searchsorted(np.cumsum([len(piece) + 1 for piece in pieces]), starts, "right")]
    counts = np.bincount(np.unique(kmers, return_inverse=True)[1], own)
    depth = counts @ counts / max(counts.sum(), 1)
    if depth < _MIN_DEPTH:
        return 1.0
    return float(counts[counts > max(float(depth) / _RARE, 1.0)].sum() / counts.sum())


class Typer:
    """One sample against the coloured graph."""

    def __init__(self, graph: StrainGraph, pieces: Counter[str], reads_per_piece: float) -> None:
        self._graph, ordered = graph, sorted(pieces)
        passes = graph.thread(ordered)
        hits = (passes @ graph.colours).toarray()
        matched = np.flatnonzero(hits.max(axis=1, initial=0) >= _MIN_HITS)
        self._passes, self._hits = passes[matched, :], hits[matched]
        self._weight = np.array([pieces[piece] for piece in ordered], float)[matched]
        self._kmers = np.array([len(ordered[row]) - graph.k + 1 for row in matched.tolist()])
        self._error_free = _error_free_share(
            [ordered[row] for row in matched], self._weight, graph.k
        )
        self._reads = round(self._weight.sum() * reads_per_piece)

    def matches(self, sample: str, settings: TypingSettings) -> list[tuple[Match, Strain | None]]:
        def untypable(note: str, reference: str = "", identity: float = np.nan) -> Match:
            return Match(sample, "untypable", "", np.nan, reference, identity, self._reads, note)

        if self._reads < max(settings.min_reads, 1):
            return [(untypable("too few reads match any reference"), None)]
        strains = self._graph.strains
        chosen, shares = self._mixture(settings.min_share)
        identities = [self._identity(strain, chosen, shares) for strain in chosen]
        if identities[0] < settings.min_identity or not self._has_breadth(chosen[0]):
            return [
                (untypable("no reference is close", strains[chosen[0]].name, identities[0]), None)
            ]

        by_type: dict[str, list[int]] = defaultdict(list)
        for number, strain in enumerate(chosen):
            by_type[strains[strain].type].append(number)
        found: list[tuple[Match, Strain | None]] = []
        for label, numbers in by_type.items():
            best, share = chosen[numbers[0]], float(shares[numbers].sum())
            rivals = sorted({strains[r].type for r in self._rivals(best, chosen)} - set(by_type))
            status, note = "mixed" if len(by_type) > 1 else "typed", ""
            if identities[numbers[0]] < settings.min_identity:
                status, label, note = "untypable", "", "a further strain, close to no reference"
            elif rivals:
                status, label = "ambiguous", "/".join(sorted([label, *rivals]))
                note = "the sequenced region does not tell these apart"
            facts = share, strains[best].name, identities[numbers[0]], round(share * self._reads)
            found.append((Match(sample, status, label, *facts, note), strains[best]))
        return sorted(found, key=lambda item: -item[0].share)

    def _mixture(self, min_share: float) -> tuple[list[int], Floats]:
        chosen = [int(np.argmax(self._weight @ self._hits))]
        while len(chosen) < _MAX_STRAINS:
            present = (s for s in self._candidates(chosen) if self._is_present(s, chosen))
            if (strain := next(present, None)) is None:
                break
            chosen.append(strain)
        shares = self._shares(chosen)
        while len(chosen) > 1 and shares.min() < min_share:
            del chosen[int(shares.argmin())]
            shares = self._shares(chosen)
        order = np.argsort(-shares, kind="stable")
        return [chosen[n] for n in order], shares[order]

    def _candidates(self, chosen: list[int]) -> list[int]:
        """Strains that would explain most: of what is hardly explained, then of everything."""
        explained = self._hits[:, chosen].max(axis=1, keepdims=True)
        gain = np.maximum(self._hits - explained, 0)
        ranked = []
        for gains in (self._weight @ (gain * (gain > _DOMINANCE * explained)), self._weight @ gain):
            ranked += [
                s for s in np.argsort(-gains, kind="stable")[:_CANDIDATES].tolist() if gains[s]
            ]
        return list(dict.fromkeys(ranked))

    def _has_breadth(self, strain: int) -> bool:
        """Whether reads match more of a strain than one motif that a host's genome has too."""
        vertices = self._graph.walks[strain][1]
        reads = np.asarray((self._hits[:, strain] >= _MIN_HITS).astype(float) @ self._passes)
        return bool(np.count_nonzero(reads[vertices]) >= min(_MIN_KMERS, len(vertices) / 2))

    def _is_present(self, strain: int, chosen: list[int]) -> bool:
        if not self._has_breadth(strain):
            return False
        starts, vertices = self._graph.walks[strain]
        own, others = np.zeros((2, self._passes.shape[1]), np.int16)
        own[vertices] = 1
        for other in chosen:
            others[self._graph.walks[other][1]] = 1
        private, foreign = self._passes @ (own > others), self._passes @ (others > own)
        belongs = private >= _DOMINANCE * foreign + _LEAD

        place = np.zeros(len(own))
        place[vertices] = starts
        hits = self._hits[:, strain]
        on = hits >= _MIN_HITS
        bins = (np.asarray(self._passes @ place)[on] / hits[on] // _BIN).astype(int)
        size = max(starts[-1] // _BIN, bins.max(initial=0)) + 1
        depth = np.bincount(bins, self._weight[on], size)
        theirs = np.bincount(bins, (self._weight * belongs)[on], size)
        telling = np.bincount(starts // _BIN, others[vertices] == 0, size) >= self._graph.k / 2
        reached = np.flatnonzero(depth >= _BIN_PIECES)
        gaps = np.diff(reached)
        holes = ranges(reached[:-1] + 1, (gaps - 1) * (gaps <= _MAX_GAP + 1))
        telling &= depth >= _BIN_PIECES
        shown = theirs >= np.maximum(_BIN_PIECES, _BIN_SHARE * depth)
        if not telling.any():
            return False
        weight = np.sqrt(depth[telling])
        return bool(
            weight @ shown[telling]
            >= _BREADTH * (weight.sum() + _HOLE * len(holes) * weight.mean())
        )

    def _shares(self, chosen: list[int]) -> Floats:
        """By expectation-maximisation: a piece that fits two strains is shared between them."""
        hits = self._hits[:, chosen]
        matched = hits.max(axis=1) >= _MIN_HITS
        behind = (hits.max(axis=1, keepdims=True) - hits)[matched]
        deficits, which = np.unique(behind, axis=0, return_inverse=True)
        weight = np.bincount(which.ravel(), self._weight[matched])
        fit, shares = np.exp(-_PER_KMER * deficits), np.full(len(chosen), 1 / len(chosen))
        for _ in range(_ROUNDS):
            shares = shares * ((weight / (fit @ shares)) @ fit) / weight.sum()
        return shares

    def _identity(self, strain: int, chosen: list[int], shares: Floats) -> float:
        """From the share of its pieces' k-mers that a strain has, allowing for errors in them."""
        hits = self._hits[:, chosen]
        fit = shares * np.exp(_PER_KMER * (hits - hits.max(axis=1, keepdims=True)))
        weight = self._weight * fit[:, chosen.index(strain)] / fit.sum(axis=1)
        found = (weight @ self._hits[:, strain]) / (weight @ self._kmers) / self._error_free
        return float(min(found, 1) ** (1 / self._graph.k))

    def _rivals(self, strain: int, chosen: list[int]) -> Iterator[int]:
        """Strains that fit this one's pieces as well as it does."""
        own = self._hits[:, strain]
        rows = own >= self._hits[:, chosen].max(axis=1)
        lead: Ints = own[rows, None] - self._hits[rows]
        ahead, behind = (
            self._weight[rows] @ np.maximum(lead, 0),
            self._weight[rows] @ np.maximum(-lead, 0),
        )
        errors = _ERROR_LEAD * (self._weight[rows] @ own[rows])
        yield from np.flatnonzero(ahead <= _CLEAR_LEAD * behind + errors).tolist()
