"""Phase sets: which heterozygous alleles lie on the same chromosome."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import networkx as nx

from micado.calling.fragments import carried_by_sample, fragments
from micado.evidence.evidence import Evidence
from micado.model.call import Record

_NEIGHBOURS = 8  # each allele is compared with this many after it; chains link the rest
_MIN_LEAD, _MIN_AGREEMENT = 2, 0.8  # fragments, and their share, for a link to be trusted


def phase(records: Sequence[Record], evidence: Sequence[Evidence]) -> None:
    for sample, carried in carried_by_sample(records).items():
        own = [record for record in carried if record.cells["dosage"][sample] == 1]
        forest = nx.maximum_spanning_tree(_links(own, evidence[sample]))
        for linked in nx.connected_components(forest):
            first = min(linked)
            on_first = {first: False}
            for known, new in nx.bfs_edges(forest, first):
                on_first[new] = on_first[known] != forest[known][new]["apart"]
            position = min(own[n].target.vcf_allele(own[n].edit)[0] for n in linked)
            for number, side in on_first.items():
                genotypes = own[number].genotypes
                assert genotypes is not None
                genotypes["phase_set"][sample], genotypes["on_first"][sample] = position, side


def _links(records: list[Record], evidence: Evidence) -> nx.Graph[int]:
    votes: dict[tuple[int, int], list[int]] = defaultdict(lambda: [0, 0])
    for (covered, carried), count in fragments(evidence, [r.key for r in records]).items():
        held = set(carried)
        for place, one in enumerate(covered):
            for other in covered[place + 1 : place + 1 + _NEIGHBOURS]:
                votes[one, other][(one in held) != (other in held)] += count
    links: nx.Graph[int] = nx.Graph()
    for (one, other), (together, apart) in sorted(votes.items()):
        lead = abs(together - apart)
        agreed = lead >= _MIN_LEAD and max(together, apart) >= _MIN_AGREEMENT * (together + apart)
        if agreed and records[one].target is records[other].target:
            links.add_edge(one, other, weight=lead, apart=apart > together)
    return links
