"""The reads that it takes for each genotype, and for each verdict on a matched normal."""

import numpy as np
import pytest

from micado.calling.genotypes import call_genotypes
from micado.calling.loci import could_be_second_allele, genotype_loci
from micado.calling.normals import subtract_normals
from micado.model.call import NO_GENOTYPE, Verdict
from micado.model.edit import Edit
from micado.model.sample import Sample
from micado.stats.null import Null
from tests.support.counted import cells_of, counts_of, fewest, record_of


def genotyped(alt, depth, error=1e-4, ploidy=2, is_known=False, **tables):
    """The calls of one indel, from each sample's reads."""
    ones = np.ones((len(alt), 1))
    return call_genotypes(
        counts_of(alt, depth, **tables),
        Null(error * ones, 20 * ones),
        is_known=np.array([is_known]),
        is_indel=np.array([True]),
        dropout=0 * ones,
        weak_share=0 * ones,
        ploidy=ploidy,
    )


def dosage(reads, depth, **options):
    return genotyped([reads], depth, **options).dosage[0, 0]


def quality(reads, depth, others=(), **options):
    return genotyped([reads, *others], depth, **options).genotypes["quality"][0, 0]


def likelihoods(reads, depth, **options):
    """The VCF's PL."""
    return genotyped([reads], depth, **options).genotypes["likelihoods"][0, 0].tolist()


def test_a_weak_allele_is_an_artefact_then_no_call_and_then_a_heterozygote():
    assert fewest(lambda reads: dosage(reads, 1000) != 0, 500) == 144
    assert fewest(lambda reads: dosage(reads, 1000) == 1, 500) == 218


def test_an_indel_beside_a_stronger_allele_takes_more_reads():
    assert fewest(lambda reads: dosage(reads, 1000, neighbour_reads=600) == 1, 500) == 305


def test_a_known_allele_takes_fewer_reads():
    assert fewest(lambda reads: dosage(reads, 1000, is_known=True) == 1, 500) == 150


def test_other_heterozygotes_in_the_cohort_make_one_surer():
    assert [quality(3, 12), quality(3, 12, others=[6, 6])] == [21, 43]


def test_a_homozygote_may_have_a_few_reads_without_the_allele():
    assert fewest(lambda reads: reads > 500 and dosage(reads, 1000) == 2, 1000) == 853


def test_a_heterozygote_is_told_from_errors_even_in_the_noisiest_context():
    assert likelihoods(50, 100, error=0.45) == likelihoods(50, 100, error=0.3)
    assert likelihoods(50, 100, error=0.25) != likelihoods(50, 100, error=0.3)


def test_a_mixed_haploid_sample_has_the_genotype_of_its_majority():
    assert [dosage(reads, 100, ploidy=1) for reads in (40, 60)] == [0, 1]
    assert likelihoods(60, 100, ploidy=1) == [43, 0, 0]


@pytest.mark.parametrize(("ploidy", "for_allele", "for_reference"), [(1, 2, 4), (2, 4, 6)])
def test_a_genotype_takes_two_reads_a_chromosome_and_the_reference_two_more(
    ploidy, for_allele, for_reference
):
    assert (
        fewest(lambda depth: dosage(depth, depth, ploidy=ploidy) != NO_GENOTYPE, 30) == for_allele
    )
    assert fewest(lambda depth: dosage(0, depth, ploidy=ploidy) == 0, 30) == for_reference


def test_qualities_are_capped_as_is_usual_in_a_vcf():
    record = record_of(cells_of([500], 500, dosage=1), Edit(10, "CA", ""))
    record.genotypes["dropout"] = 0.01
    genotype_loci([record], ploidy=2)  # makes it a homozygote, which rules out the reference
    assert record.genotypes["likelihoods"][0, 0] == 999
    assert record.genotypes["quality"][0] == 99


def test_a_second_allele_takes_three_reads_and_a_tenth_of_the_depth():
    counts = counts_of([2, 3, 9, 11], [15, 15, 100, 100])
    assert could_be_second_allele(counts)[:, 0].tolist() == [False, True, False, True]


def test_another_length_of_a_repeat_is_a_second_allele_if_it_is_well_beyond_slippage():
    def is_second_allele(reads):
        depth = 400 + reads
        shorter = record_of(cells_of([400], depth, dosage=2, ref=0), Edit(10, "CA", ""))
        shortest = record_of(
            cells_of([reads], depth, verdict=Verdict.genotype, ref=0), Edit(10, "CACA", "")
        )
        shorter.genotypes["dropout"] = 0.1
        genotype_loci([shorter, shortest], ploidy=2)
        return shortest.carriers[0]

    assert fewest(is_second_allele, 400) == 174


def tumour_cell(normal_reads, normal_depth):
    """A tumour with the allele in 40% of its reads, after its normal has been looked at."""
    cells = cells_of([400, normal_reads], [1000, normal_depth])
    subtract_normals([cells], [Sample("T", (), normal="N"), Sample("N", ())])
    return cells[0]


def test_a_normal_may_have_a_few_reads_of_tumour_cells():
    def is_germline(reads):
        return tumour_cell(reads, 1000)["verdict"] == Verdict.germline

    assert fewest(is_germline, 500) == 68


def test_a_normal_with_no_read_of_the_allele_needs_some_depth_to_rule_it_out():
    assert fewest(lambda depth: not tumour_cell(0, depth)["shallow_normal"], 100) == 8
