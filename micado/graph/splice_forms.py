"""Which records of a reference are splice forms of one gene, and which bases they share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import networkx as nx
import numpy as np

from micado.assay.layout import Layout
from micado.graph.kmers import pack
from micado.graph.rules import RULES
from micado.kernel.chains import find_anchors
from micado.kernel.index import Index
from micado.model.arrays import Ints, run_starts
from micado.model.sequence import reverse_complement
from micado.model.target import Target

SEPARATOR = "|"  # stands before each record of a text, and after the last
_MIN_SHARED_KMERS = 0.5  # of the shorter record's; two splice forms have most of them in common
_MAX_RECORDS_APART = 200  # among those that hold a k-mer; bounds the pairs that a repeat gives


def joined_text(targets: Sequence[Target]) -> str:
    """The bases of some targets laid end to end, with separators, as `Layout` numbers them."""
    return SEPARATOR + "".join(target.sequence + SEPARATOR for target in targets)


def related_records(layout: Layout, text: str, k: int) -> nx.Graph[int]:
    """A graph of the records, with an edge between each two that share most of their k-mers.

    Regions of a genome are never taken for splice forms.
    """
    related: nx.Graph[int] = nx.empty_graph(len(layout.targets))
    if len(layout.targets) == 1 or any(target.regions for target in layout.targets):
        return related
    kmers, records = _distinct_kmers(layout, text, k)
    kmer_counts = np.bincount(records, minlength=len(layout.targets))
    shared: Counter[tuple[int, int]] = Counter()
    # The records that hold a k-mer stand side by side, so each two of them lie at some distance.
    for distance in range(1, _MAX_RECORDS_APART):
        rows = np.flatnonzero(kmers[distance:] == kmers[:-distance])
        if not len(rows):
            break
        shared.update(zip(records[rows].tolist(), records[rows + distance].tolist(), strict=True))
    for (one, other), count in shared.items():
        if count > _MIN_SHARED_KMERS * min(kmer_counts[one], kmer_counts[other]):
            related.add_edge(one, other)
    return related


def _distinct_kmers(layout: Layout, text: str, k: int) -> tuple[Ints, Ints]:
    """Each record's distinct k-mers, of either strand, in order; and the record beside each."""
    kmers, is_whole = pack((text + reverse_complement(text)).encode(), k)
    positions = np.flatnonzero(is_whole[: len(text)])
    canonical_kmers = np.minimum(kmers[positions], kmers[len(kmers) - k - positions])
    records = np.searchsorted(layout.ends, positions)
    order = np.argsort(canonical_kmers, kind="stable")
    distinct = order[run_starts(canonical_kmers[order], records[order])]
    return canonical_kmers[distinct], records[distinct]


def first_copies(layout: Layout, related: nx.Graph[int], k: int) -> Ints | None:
    """For each position, that of the same base on the first record that holds it.

    A reference without splice forms gives None.
    """
    if not related.number_of_edges():
        return None
    first_copy = np.arange(layout.ends[-1] + 1)
    for earlier in sorted(related):
        later_records = [record for record in related[earlier] if record > earlier]
        if not later_records:
            continue
        text = joined_text([layout.targets[earlier]])
        index = Index(text, [1], [len(text) - 1], k, [[0]])
        for later in later_records:
            bases = layout.targets[later].sequence.encode()
            for later_start, earlier_start, length in find_anchors(index, bases, RULES):
                if earlier_start >= len(text):  # on the other strand
                    continue
                copies = layout.starts[later] + later_start + np.arange(length)
                originals = layout.starts[earlier] + earlier_start - 1 + np.arange(length)
                is_unclaimed = first_copy[copies] == copies
                first_copy[copies[is_unclaimed]] = first_copy[originals[is_unclaimed]]
    return first_copy


def index_layers(related: nx.Graph[int]) -> list[list[int]]:
    """Sets of records with no two forms of one gene, so that k-mers are unique within each set.

    Each set also has those records of the first that are related to none of its members.
    """
    layer_of = nx.greedy_color(related, lambda graph, _: sorted(graph))
    first_layer = [record for record, layer in layer_of.items() if layer == 0]
    layers = []
    for number in range(max(layer_of.values()) + 1):
        members = {record for record, layer in layer_of.items() if layer == number}
        unrelated = [record for record in first_layer if members.isdisjoint(related[record])]
        layers.append(sorted({*members, *unrelated}))
    return layers
