"""Genotypes of inherited variants."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from micado.calling.counts import Counts
from micado.calling.null import Null
from micado.calling.robust import first_reason, strand_biased
from micado.model.arrays import Floats, Ints
from micado.model.call import GENOTYPE, NO_GENOTYPE, Cells, Record, Verdict

MIN_READS, MIN_FRACTION = 2, 0.1  # for an allele to be genotyped at all
_MAX_ERROR = 0.3  # an error rate must stay apart from a heterozygote's half
_HET_SHAPE = 12  # the two alleles amplify unevenly: 50%, give or take 10
_DROPOUT = 0.01  # at least this share of a homozygote's reads seem to lack the allele
_DROPOUT_BASES = 2  # an error at the site or beside it does that
# Contamination or a mosaic can put a weak allele in any sample: rarely, and around 5%.
_ARTEFACT_CHANCE, _ARTEFACT = 3e-5, (0.05, 0.5)
_NOVEL, _KNOWN = 1e-3, 0.05  # allele frequencies before the cohort is seen
_PRIOR_CHROMOSOMES = 10  # the weight of that belief
_MAX_DOUBT, _MAX_QUALITY, _MAX_PL = 0.1, 99, 999
_PHRED = 10 / np.log(10)


def _log_likelihoods(null: Null, alt: Ints, depth: Ints, lost: Floats, ploidy: int) -> Floats:
    """By dosage, sample and allele."""
    error = np.minimum(null.mean, _MAX_ERROR)
    artefact = Null(*map(np.array, _ARTEFACT)).log_probability(alt, depth) + np.log(
        _ARTEFACT_CHANCE
    )
    absent = np.logaddexp(Null(error, null.shape).log_probability(alt, depth), artefact)
    dropout = Null(np.maximum(error, lost), np.where(error > lost, null.shape, 0.5))
    whole = dropout.log_probability(depth - alt, depth)
    if ploidy == 1:
        return np.array([absent, whole])
    half = Null(np.array(0.5), np.array(_HET_SHAPE)).log_probability(alt, depth)
    return np.array([absent, half, whole])


def call_genotypes(
    null: Null, counts: Counts, is_known: Ints, per_base: Floats, ploidy: int
) -> tuple[Ints, Ints, Cells]:
    """Verdicts, dosages and GENOTYPE cells, by sample and allele."""
    alt, depth = counts.alt, counts.depth
    lost = np.clip(_DROPOUT_BASES * per_base[:, None], _DROPOUT, _MAX_ERROR)
    likelihoods = _log_likelihoods(null, alt, depth, lost, ploidy)
    dosages = np.arange(ploidy + 1)[:, None, None]
    ways = np.where((dosages > 0) & (dosages < ploidy), 2, 1)
    belief = np.where(is_known, _KNOWN, _NOVEL)
    frequency = np.broadcast_to(belief, alt.shape)
    informative = ploidy * (depth > 0)
    for _ in range(3):
        prior = ways * frequency**dosages * (1 - frequency) ** (ploidy - dosages)
        # Relatives and inbred strains make homozygotes commoner than chance would.
        prior[-1] = np.maximum(prior[-1], frequency * (1 - frequency))
        posterior = likelihoods + np.log(prior)
        posterior = np.exp(posterior - posterior.max(axis=0))
        posterior /= posterior.sum(axis=0)
        copies = (dosages * posterior).sum(axis=0) * (depth > 0)
        others = informative.sum(axis=0) - informative + _PRIOR_CHROMOSOMES
        frequency = (copies.sum(axis=0) - copies + _PRIOR_CHROMOSOMES * belief) / others

    genotypes = np.zeros(alt.shape, GENOTYPE)
    quality = -_PHRED * np.log(np.maximum(1 - posterior.max(axis=0), 1e-10))
    genotypes["quality"] = np.minimum(quality, _MAX_QUALITY) * (depth > 0)
    phred = np.minimum(np.round(_PHRED * (likelihoods.max(axis=0) - likelihoods)), _MAX_PL)
    genotypes["likelihoods"][..., : ploidy + 1] = np.moveaxis(phred, 0, -1)

    dosage = posterior.argmax(axis=0)
    # With a read or two, "no variant" is the prior speaking and not the sample.
    unsure = depth < 2 * ploidy + 2 * (dosage == 0)
    # Doubt between one copy and two lowers GQ. Only doubt about the allele itself is no call.
    unsure |= np.where(dosage > 0, posterior[0], 1 - posterior[0]) > _MAX_DOUBT
    reasons = [
        (unsure, Verdict.low_depth),
        (alt == 0, Verdict.no_reads),
        (dosage == 0, Verdict.genotype),
        (alt - counts.weak < 1, Verdict.low_quality),
        (strand_biased(counts, dosage > 0), Verdict.strand_bias),
    ]
    verdict = first_reason(reasons, Verdict.PASS)
    dosage = np.where(unsure | (dosage > 0) & (verdict != Verdict.PASS), NO_GENOTYPE, dosage)
    return verdict, dosage, genotypes


def _conflict(one: Record, other: Record) -> bool:
    """Whether two alleles, in order, cannot lie on one chromosome."""
    first, second = one.edit, other.edit
    if one.target is not other.target:
        return False
    if first.start == second.start:
        return bool(first.ref) == bool(second.ref) or bool(first.growth and second.growth)
    return second.start < first.end


def reconcile(records: Sequence[Record], ploidy: int) -> None:
    """Make overlapping records agree: no more alleles than chromosomes, and 1/0 beside 0/1."""
    for number, record in enumerate(records):
        for other in records[number + 1 : number + 1 + 200]:
            if other.target is not record.target or other.edit.start > record.edit.end:
                break
            if _conflict(record, other):
                for sample in np.flatnonzero(record.carriers & other.carriers).tolist():
                    _share_site(record, other, sample, ploidy)


def _share_site(one: Record, other: Record, sample: int, ploidy: int) -> None:
    strong, weak = sorted((one, other), key=lambda record: -int(record.reads[sample]))
    assert one.genotypes is not None
    assert other.genotypes is not None
    taken = one.genotypes["on_first"][sample] | other.genotypes["on_first"][sample]
    dosages = int(strong.cells["dosage"][sample]), int(weak.cells["dosage"][sample])
    if ploidy == 1 or (sum(dosages) > ploidy and 3 * weak.reads[sample] < strong.reads[sample]):
        weak.cells["dosage"][sample], weak.cells["verdict"][sample] = 0, Verdict.genotype
    else:
        strong.cells["dosage"][sample] = weak.cells["dosage"][sample] = 1
        if not taken:
            one.genotypes["on_first"][sample] = True
