"""Which alleles are followed from fragment to fragment, although they were not proposed."""

import numpy as np
import pytest

from micado.evidence.linkage import LinkageCounter
from tests.support.builders import census_of, dna, graph_of, substituted

GENE = dna(40, 1) + "GCCCCA" + dna(40, 2)
SUBSTITUTED, SLIPPED = substituted(GENE, [30]), GENE.replace("GCCCCA", "GCCCA")


@pytest.mark.parametrize(
    ("read", "depth", "followed"),
    [(SUBSTITUTED, 2000, 1), (SUBSTITUTED, 4000, 0), (SLIPPED, 100, 1), (SLIPPED, 200, 0)],
    ids=["substitution", "rare substitution", "slippage", "rare slippage"],
)
def test_three_reads_are_followed_unless_errors_make_as_many(read, depth, followed):
    graph = graph_of(GENE)
    with census_of(graph, [read] * 3 + [GENE] * (depth - 3)) as census:
        assert len(LinkageCounter(graph, census, np.zeros(0, np.int64), {}).keys) == followed
