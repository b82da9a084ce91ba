"""The background of a junction, and the rules that tell its artefacts."""

import numpy as np
import pytest

from micado.calling.artefacts.junction_sequence import artefact
from micado.calling.junction_counts import JunctionCounts, outnumber_other_introns
from micado.calling.junction_verdicts import chimera_background
from micado.junctions.stranded_reference import StrandedReference
from micado.model.junction import Junction
from micado.model.sequence import reverse_complement
from tests.support.builders import dna, graph_of
from tests.support.counted import fewest


def background(reads, depth=10_000):
    """Of one junction, from each sample's reads."""
    reads = np.array(reads)[:, None]
    depth = np.full(reads.shape, depth)
    counts = JunctionCounts(
        reads=reads, pairs=0 * reads, depth=depth, scarcer_depth=depth, artefact=0 * reads
    )
    return chimera_background(counts, np.zeros(len(reads), bool))


def test_a_lone_sample_needs_more_reads_than_chimeras_could_make():
    def is_significant(reads):
        null = background([reads], 100_000).null.at(0)
        return null.tail(np.array([reads]), np.array([100_000]))[0] < 1e-6

    assert fewest(is_significant, 1000) == 60


def test_libraries_may_differ_severalfold_in_a_chimera():
    assert fewest(lambda reads: not background([reads] + [20] * 7).is_member[0, 0], 1000) == 90


@pytest.mark.parametrize(("reads", "is_background"), [(8, True), (12, False)])
def test_most_samples_are_carriers_if_they_have_ten_times_more_than_the_rest(reads, is_background):
    assert background([reads] * 7 + [0] * 5).is_member[0, 0] == is_background


@pytest.mark.parametrize(("reads", "is_partner"), [(45, False), (55, True)])
def test_a_seeming_intron_is_a_partner_at_five_times_the_genes_other_introns(reads, is_partner):
    of_one_gene = np.zeros(2, np.int64)
    outnumber = outnumber_other_introns(np.array([reads, 9]), np.array([60, 60]), of_one_gene)
    assert outnumber.tolist() == [is_partner, False]


@pytest.mark.parametrize(("stem", "verdict"), [("GATCC", "PASS"), ("GGATTC", "hairpin")])
def test_a_fragment_folds_back_on_a_stem_of_six_bases(stem, verdict):
    before = dna(200) + "A" + reverse_complement(stem) + "A" + dna(30, 1) + "A" + stem
    reference = StrandedReference(graph_of(before + "A" + dna(200, 2)))
    junction = Junction(leave=1 + len(before), rejoin=reference.on_other_strand(202), bases="")
    assert artefact(reference, junction).name == verdict
