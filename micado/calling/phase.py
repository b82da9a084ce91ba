"""Phase sets: which heterozygous alleles lie on the same chromosome."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import networkx as nx

from micado.calling.fragments import Pattern, carried_by_sample, fragment_patterns
from micado.evidence.evidence import Evidence
from micado.model.call import Record

_NEIGHBOURS = 8  # each allele is compared with this many after it; chains link the rest
_MIN_LEAD = 2  # fragments more for a link than against it: one may be a chimera
_MIN_AGREEMENT = 0.8  # of the fragments that cover both alleles; errors and chimeras make the rest


def phase(records: Sequence[Record], evidence: Sequence[Evidence]) -> None:
    """Fill in the phase set and the side of each heterozygous allele that fragments link."""
    for sample, carried in carried_by_sample(records).items():
        heterozygous = [record for record in carried if record.cells["dosage"][sample] == 1]
        patterns = fragment_patterns(evidence[sample], [record.key for record in heterozygous])
        links = trusted_links(patterns, heterozygous)
        forest = nx.maximum_spanning_tree(links)
        for linked in nx.connected_components(forest):
            members = [heterozygous[number] for number in linked]
            phase_set = min(record.target.vcf_allele(record.edit)[0] for record in members)
            for number, is_on_first in _sides(forest, min(linked)).items():
                genotypes = heterozygous[number].genotypes
                assert genotypes is not None
                genotypes["phase_set"][sample] = phase_set
                genotypes["on_first"][sample] = is_on_first


def trusted_links(patterns: Counter[Pattern], records: Sequence[Record]) -> nx.Graph[int]:
    """Join the numbers of the alleles that fragments show to be together, or to be apart."""
    together: Counter[tuple[int, int]] = Counter()
    apart: Counter[tuple[int, int]] = Counter()
    for pattern, count in patterns.items():
        carried = set(pattern.carried)
        for index, number in enumerate(pattern.covered):
            for other in pattern.covered[index + 1 : index + 1 + _NEIGHBOURS]:
                votes = together if (number in carried) == (other in carried) else apart
                votes[number, other] += count
    links: nx.Graph[int] = nx.Graph()
    for pair in sorted({*together, *apart}):
        fewer, more = sorted((together[pair], apart[pair]))
        is_agreed = more - fewer >= _MIN_LEAD and more >= _MIN_AGREEMENT * (more + fewer)
        if is_agreed and records[pair[0]].target is records[pair[1]].target:
            links.add_edge(*pair, weight=more - fewer, apart=apart[pair] > together[pair])
    return links


def _sides(forest: nx.Graph[int], root: int) -> dict[int, bool]:
    """Tell, for each allele of one tree, whether it is on the other chromosome than the root."""
    is_opposite = {root: False}
    for reached, new in nx.bfs_edges(forest, root):
        is_opposite[new] = is_opposite[reached] != forest[reached][new]["apart"]
    return is_opposite
