"""The graph that `micado graph` writes, in each of its formats."""

import networkx as nx
import pytest

from micado.model.edit import apply_edits
from tests.support.builders import (
    K,
    run,
    snv,
    vcf,
)
from tests.support.tumours import tumour_among_wild_types


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return tumour_among_wild_types(tmp_path_factory.mktemp("cohort"))


def test_the_graph_spells_both_haplotypes_in_every_format(cohort, tmp_path):
    known = vcf(tmp_path / "known.vcf", ("gene", 110, 'rs"1', *snv(cohort.reference, 109)[1:]))
    for name in ("a.gfa", "a.graphml", "a.dot"):
        options = "--site", 100, "--known", known, "--min-vaf", 0.1, "-o", tmp_path / name
        run("graph", "-r", cohort.fasta, cohort.reads / "tumour.fastq", *options)
    graph = nx.read_graphml(tmp_path / "a.graphml")
    assert {data["colours"] for _, data in graph.nodes(data=True)} == {
        "reference,sample",
        "sample",
        "known",
    }
    (first,), (last,) = (
        [node for node in graph if not degree(node)]
        for degree in (graph.in_degree, graph.out_degree)
    )
    walks = nx.all_simple_paths(graph, first, last)
    spelled = [
        "".join(graph.nodes[node]["sequence"][(K - 1) * (node != first) :] for node in walk)
        for walk in walks
    ]
    for edits in ([], [snv(cohort.reference, 99)], [snv(cohort.reference, 109)]):
        assert any(sequence in apply_edits(cohort.reference, edits) for sequence in spelled)
    assert len(spelled) == 3
    lines = [line.split("\t") for line in (tmp_path / "a.gfa").read_text().splitlines()]
    assert {line[2] for line in lines if line[0] == "S"} == {
        data["sequence"] for _, data in graph.nodes(data=True)
    }
    assert (
        sum(line[0] == "L" for line in lines)
        == graph.number_of_edges()
        == (tmp_path / "a.dot").read_text().count("->")
    )
    assert 'rs\\"1' in (tmp_path / "a.dot").read_text()
