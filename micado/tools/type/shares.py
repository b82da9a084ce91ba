"""Which strains a sample holds, and in what shares.

Reads are cut into *pieces*. A piece's *hits* on a strain are its k-mers that the strain has. The
strain with most hits is chosen first, and others are added while they prove to be present.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from micado.model.arrays import Flags, Floats, Ints
from micado.model.settings import TypingSettings
from micado.tools.type.strain_graph import Strain, StrainGraph, kmers_by_piece

_MAX_PIECE_BASES = 130  # one read may join amplicons of several strains
_MAX_PIECES = 60_000  # distinct; a deeper sample is thinned, which leaves shares within a point
_MIN_HITS = 6  # on one strain, that make a piece more than a chance match
_MIN_BREADTH = 40  # distinct k-mers of a strain in all reads: more than a motif that a host has too

# Choosing the strains.
_MAX_STRAINS = 8  # in one sample; it bounds the search, and real mixtures have fewer
_MAX_CANDIDATES = 6  # strains that are tried from each ranking; a present one ranks near the top
_NOVEL_GAIN = 3  # times the hits that a piece had; if a strain adds more, it was hardly explained
_DOMINANCE = 3  # a piece favours a strain whose private hits are so many times the others'
_MIN_LEAD = 4  # and so many more, as an error or two can give a few by chance
_BIN_BASES = 100  # about a piece; a strain is judged bin by bin along its length
_MIN_BIN_PIECES = 2  # for a bin to be sequenced, or to favour a strain: no one read can vouch
_MIN_BIN_SHARE = 0.005  # of a bin's pieces must favour it; errors in a deep bin give fewer
_MIN_FAVOURING_BINS = 0.65  # by weight; a relative of the true strain fits better here and there
_HOLE_WEIGHT = 0.5  # of a bin that nothing matches, against a usual one: a true relative has a few
_MAX_HOLE_BINS = 6  # in a row; a longer region that nothing matches was not sequenced

# Their shares and identities.
_LOG_ODDS_PER_HIT = 0.4  # one substitution costs about 14 hits, and has odds of 1 in 300
_EM_ROUNDS = 200  # of expectation-maximisation, which is slow where strains are much alike
_MIN_ERROR_DEPTH = 8  # below this, a true k-mer may well be in one read alone
_ERROR_RARITY = 50  # a k-mer that is so many times rarer than usual is an error
_CLEAR_LEAD = 1.1  # times a rival's private hits, that a strain needs to be told from it
_ERROR_LEAD = 0.002  # of its hits, that it needs on top, as errors give so many


@dataclass(frozen=True)
class Match:
    """One row of the result: a type in a sample. The fields are the table's columns."""

    sample: str
    status: str  # typed, mixed, ambiguous or untypable
    type: str
    share: float
    reference: str
    identity: float
    reads: int
    note: str = ""


Matches = list[tuple[Match, Strain | None]]  # one sample's rows, each with its closest strain


def cut_pieces(batches: Iterable[list[str]]) -> tuple[Counter[str], float]:
    """The distinct pieces of some reads, and how many reads one counted piece stands for."""
    pieces: Counter[str] = Counter()
    rng = np.random.default_rng(0)
    kept_share, read_count, piece_count = 1.0, 0, 0
    for batch in batches:
        batch_pieces: Counter[str] = Counter()
        for read, copies in Counter(batch).items():
            parts = -(-len(read) // _MAX_PIECE_BASES)
            for part in range(parts):
                start, end = len(read) * part // parts, len(read) * (part + 1) // parts
                batch_pieces[read[start:end]] += copies
        read_count += len(batch)
        piece_count += batch_pieces.total()
        pieces.update(_thinned(batch_pieces, kept_share, rng))
        while len(pieces) > _MAX_PIECES:
            pieces, kept_share = _thinned(pieces, 0.5, rng), kept_share / 2
    return pieces, read_count / max(piece_count, 1) / kept_share


def _thinned(pieces: Counter[str], share: float, rng: np.random.Generator) -> Counter[str]:
    """A random share of the copies of some pieces."""
    counts = rng.binomial(list(pieces.values()), share).tolist() if pieces else []
    return Counter({piece: count for piece, count in zip(pieces, counts, strict=True) if count})


def _error_free_share(pieces: list[str], copies: Floats, k: int) -> float:
    """The share of the k-mers in some pieces that are too common to be errors."""
    piece, kmers = kmers_by_piece(pieces, k)
    counts = np.bincount(np.unique(kmers, return_inverse=True)[1], copies[piece])
    usual_count = counts @ counts / max(counts.sum(), 1)
    if usual_count < _MIN_ERROR_DEPTH:
        return 1.0
    is_error_free = counts > max(float(usual_count) / _ERROR_RARITY, 1.0)
    return float(counts[is_error_free].sum() / counts.sum())


class Typer:
    """Compares the pieces of one sample's reads with the graph of the known strains.

    Strains are given by their numbers in the graph. `chosen` is always a list of those that the
    sample is so far taken to hold.
    """

    def __init__(self, graph: StrainGraph, pieces: Counter[str], reads_per_piece: float) -> None:
        self._graph = graph
        ordered = sorted(pieces)
        vertices = graph.thread(ordered)
        hits = (vertices @ graph.colours).toarray()
        rows = np.flatnonzero(hits.max(axis=1, initial=0) >= _MIN_HITS)
        matching = [ordered[row] for row in rows.tolist()]
        # These four have a row for each piece that matches some strain.
        self._vertices = vertices[rows, :]  # and a column for each vertex of the graph
        self._hits = hits[rows]  # and a column for each strain
        self._copies = np.array([pieces[piece] for piece in matching], float)
        self._kmer_counts = np.array([len(piece) - graph.k + 1 for piece in matching])
        self._error_free_share = _error_free_share(matching, self._copies, graph.k)
        self._reads = round(self._copies.sum() * reads_per_piece)

    def matches(self, sample: str, settings: TypingSettings) -> Matches:
        """The sample's rows of the result: one for each type, the commonest first."""
        if self._reads < max(settings.min_reads, 1):
            return self._untypable(sample, "too few reads match any reference")
        strains = self._graph.strains
        chosen, shares = self._mixture(settings.min_share)
        identities = [self._identity(strain, chosen, shares) for strain in chosen]
        if identities[0] < settings.min_identity or not self._has_breadth(chosen[0]):
            closest = strains[chosen[0]].name
            return self._untypable(sample, "no reference is close", closest, identities[0])

        ranks_by_type: dict[str, list[int]] = defaultdict(list)
        for rank, strain in enumerate(chosen):
            ranks_by_type[strains[strain].type].append(rank)
        matches: Matches = []
        for label, ranks in ranks_by_type.items():
            best, identity = chosen[ranks[0]], identities[ranks[0]]
            status, note = "mixed" if len(ranks_by_type) > 1 else "typed", ""
            if identity < settings.min_identity:
                status, label, note = "untypable", "", "a further strain, close to no reference"
            elif rivals := self._rival_types(best, chosen) - ranks_by_type.keys():
                status, label = "ambiguous", "/".join(sorted([label, *rivals]))
                note = "the sequenced region does not tell these apart"
            share = float(shares[ranks].sum())
            match = Match(
                sample=sample,
                status=status,
                type=label,
                share=share,
                reference=strains[best].name,
                identity=identity,
                reads=round(share * self._reads),
                note=note,
            )
            matches.append((match, strains[best]))
        return sorted(matches, key=lambda row: -row[0].share)

    def _untypable(
        self, sample: str, note: str, reference: str = "", identity: float = np.nan
    ) -> Matches:
        """The one row of a sample that has no type."""
        match = Match(
            sample=sample,
            status="untypable",
            type="",
            share=np.nan,
            reference=reference,
            identity=identity,
            reads=self._reads,
            note=note,
        )
        return [(match, None)]

    def _mixture(self, min_share: float) -> tuple[list[int], Floats]:
        """The strains that the sample holds and their shares, the commonest first."""
        chosen = [int(np.argmax(self._copies @ self._hits))]
        while len(chosen) < _MAX_STRAINS:
            candidates = self._candidates(chosen)
            present = (strain for strain in candidates if self._is_present(strain, chosen))
            if (further := next(present, None)) is None:
                break
            chosen.append(further)
        shares = self._shares(chosen)
        while len(chosen) > 1 and shares.min() < min_share:
            del chosen[int(shares.argmin())]
            shares = self._shares(chosen)
        order = np.argsort(-shares, kind="stable")
        return [chosen[number] for number in order], shares[order]

    def _candidates(self, chosen: list[int]) -> list[int]:
        """The strains that would add most hits: on hardly explained pieces, and then on all."""
        explained = self._hits[:, chosen].max(axis=1, keepdims=True)
        gain = np.maximum(self._hits - explained, 0)
        novel_gain = gain * (gain > _NOVEL_GAIN * explained)
        candidates = []
        for total_gain in (self._copies @ novel_gain, self._copies @ gain):
            ranking = np.argsort(-total_gain, kind="stable")[:_MAX_CANDIDATES].tolist()
            candidates += [strain for strain in ranking if total_gain[strain]]
        return list(dict.fromkeys(candidates))

    def _has_breadth(self, strain: int) -> bool:
        """Whether reads match more of a strain than one motif that a host's genome has too."""
        vertices = self._graph.walks[strain].vertices
        matches = self._hits[:, strain] >= _MIN_HITS
        pieces_by_vertex = np.asarray(matches.astype(float) @ self._vertices)
        breadth = np.count_nonzero(pieces_by_vertex[vertices])
        return bool(breadth >= min(_MIN_BREADTH, len(vertices) / 2))

    def _is_present(self, strain: int, chosen: list[int]) -> bool:
        """Whether pieces that favour a strain over the chosen ones lie nearly all along it.

        Only those bins tell that were sequenced, and in which the strain differs from the others.
        """
        if not self._has_breadth(strain):
            return False
        walk = self._graph.walks[strain]
        in_chosen = self._vertices_of(chosen)
        depth, favouring = self._depth_by_bin(strain, self._favour(strain, in_chosen))
        private_kmers = np.bincount(
            walk.starts // _BIN_BASES, ~in_chosen[walk.vertices], len(depth)
        )
        is_sequenced = depth >= _MIN_BIN_PIECES
        is_telling = is_sequenced & (private_kmers >= self._graph.k / 2)
        if not is_telling.any():
            return False
        is_favouring = favouring >= np.maximum(_MIN_BIN_PIECES, _MIN_BIN_SHARE * depth)
        weights = np.sqrt(depth[is_telling])
        total_weight = weights.sum() + _HOLE_WEIGHT * _count_holes(is_sequenced) * weights.mean()
        return bool(weights @ is_favouring[is_telling] >= _MIN_FAVOURING_BINS * total_weight)

    def _vertices_of(self, strains: list[int]) -> Flags:
        """Flags the vertices of the graph that any of some strains has."""
        is_held = np.zeros(self._vertices.shape[1], bool)
        for strain in strains:
            is_held[self._graph.walks[strain].vertices] = True
        return is_held

    def _favour(self, strain: int, in_chosen: Flags) -> Flags:
        """Flags the pieces that have far more k-mers of a strain alone than of the chosen alone."""
        in_strain = self._vertices_of([strain])
        hits_for = self._vertices @ (in_strain & ~in_chosen)
        hits_against = self._vertices @ (in_chosen & ~in_strain)
        favours: Flags = hits_for >= _DOMINANCE * hits_against + _MIN_LEAD
        return favours

    def _depth_by_bin(self, strain: int, favours: Flags) -> tuple[Floats, Floats]:
        """For each bin of a strain: the pieces that match it there, and those that favour it.

        A piece lies at the mean position of its hits.
        """
        walk = self._graph.walks[strain]
        position = np.zeros(self._vertices.shape[1])
        position[walk.vertices] = walk.starts
        hits = self._hits[:, strain]
        matches = hits >= _MIN_HITS
        mean_position = np.asarray(self._vertices @ position)[matches] / hits[matches]
        bins = (mean_position // _BIN_BASES).astype(int)
        bin_count = max(walk.starts[-1] // _BIN_BASES, bins.max(initial=0)) + 1
        depth = np.bincount(bins, self._copies[matches], bin_count)
        return depth, np.bincount(bins, (self._copies * favours)[matches], bin_count)

    def _shares(self, chosen: list[int]) -> Floats:
        """The chosen strains' shares of the pieces, by expectation-maximisation.

        A piece that fits two strains is divided between them.
        """
        hits = self._hits[:, chosen]
        matches = hits.max(axis=1) >= _MIN_HITS
        missed_hits = (hits.max(axis=1, keepdims=True) - hits)[matches]
        # Pieces that miss the same numbers of hits are taken together.
        patterns, pattern = np.unique(missed_hits, axis=0, return_inverse=True)
        copies = np.bincount(pattern.ravel(), self._copies[matches])
        likelihood = np.exp(-_LOG_ODDS_PER_HIT * patterns)
        shares = np.full(len(chosen), 1 / len(chosen))
        for _ in range(_EM_ROUNDS):
            shares = shares * ((copies / (likelihood @ shares)) @ likelihood) / copies.sum()
        return shares

    def _identity(self, strain: int, chosen: list[int], shares: Floats) -> float:
        """The share of bases in which a chosen strain agrees with the pieces that are its.

        It follows from the share of their k-mers that it has, allowing for errors in them.
        """
        hits = self._hits[:, chosen]
        odds = shares * np.exp(_LOG_ODDS_PER_HIT * (hits - hits.max(axis=1, keepdims=True)))
        copies = self._copies * odds[:, chosen.index(strain)] / odds.sum(axis=1)
        hit_share = (copies @ self._hits[:, strain]) / (copies @ self._kmer_counts)
        return float(min(hit_share / self._error_free_share, 1) ** (1 / self._graph.k))

    def _rival_types(self, strain: int, chosen: list[int]) -> set[str]:
        """The types of the strains that fit a chosen strain's pieces about as well as it does."""
        fits_best = self._hits[:, strain] >= self._hits[:, chosen].max(axis=1)
        hits, copies = self._hits[fits_best], self._copies[fits_best]
        lead: Ints = hits[:, strain, None] - hits
        ahead, behind = copies @ np.maximum(lead, 0), copies @ np.maximum(-lead, 0)
        lead_by_errors = _ERROR_LEAD * (copies @ hits[:, strain])
        rivals = np.flatnonzero(ahead <= _CLEAR_LEAD * behind + lead_by_errors).tolist()
        return {self._graph.strains[rival].type for rival in rivals}


def _count_holes(is_sequenced: Flags) -> int:
    """The number of bins without pieces that lie in short gaps between sequenced ones."""
    gaps = np.diff(np.flatnonzero(is_sequenced)) - 1
    return int(gaps[gaps <= _MAX_HOLE_BINS].sum())
