"""Genotypes of inherited variants, each allele by itself. `loci.py` then reconciles rivals.

A dosage is a sample's number of copies of an allele. Tables are by sample and allele, and those of
likelihoods are by dosage first.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from micado.calling.artefacts.qualities import are_mostly_weak, good_reads
from micado.calling.robust import first_reason
from micado.model.arrays import Flags, Floats, Ints
from micado.model.call import GENOTYPE, NO_GENOTYPE, Cells, Verdict
from micado.stats.counts import Counts, Fragments
from micado.stats.null import Null

MIN_READS = 2  # in some sample, for an allele to be genotyped at all; one may be an error
MIN_FRACTION = 0.1  # likewise; a heterozygote hardly ever has less

_HETEROZYGOUS_SHAPE = 12  # alleles amplify unevenly: a half, give or take 10 points
HETEROZYGOUS = Null(np.array(0.5), np.array(_HETEROZYGOUS_SHAPE))
MAX_ERROR = 0.3  # an error rate must stay apart from a heterozygote's half
MIN_DROPOUT = 0.01  # at least this share of a homozygote's reads seem to lack the allele
_DROPOUT_SHAPE = 0.5  # that share is a guess, so it has a wide spread

# Contamination or a mosaic can put a weak allele in any sample.
_ARTEFACT_CHANCE = 3e-5  # for one allele in one sample: far rarer than a heterozygote
_ARTEFACT_FRACTION = 0.05  # on average
_ARTEFACT_SHAPE = 0.5  # a wide spread, which reaches to about a third
# An indel is far likelier beside a stronger allele, which reads that end there spell otherwise.
_RESPELLING_CHANCE = 1e-3
_MIXTURE_CHANCE = 1e-3  # that a haploid sample is a mixture, with the allele at any fraction

_NOVEL_FREQUENCY = 1e-3  # of an allele before the cohort is seen: about the human diversity
_KNOWN_FREQUENCY = 0.05  # of one that is listed in --known, as common variants are
_PRIOR_CHROMOSOMES = 10  # the weight of those beliefs, against the cohort's chromosomes
_FREQUENCY_ROUNDS = 3  # of estimating genotypes from frequencies, and frequencies from genotypes

_MIN_DEPTH_PER_COPY = 2  # with fewer reads, one of the chromosomes may well be unseen
_EXTRA_DEPTH_FOR_ABSENCE = 2  # with a read or two, "no variant" is the prior and not the sample
_MAX_DOUBT = 0.1  # the chance of being wrong about the allele's presence, beyond which is no call

PHRED = 10 / np.log(10)  # turns a natural logarithm into the Phred scale
MAX_QUALITY = 99  # the usual cap of a VCF's GQ
MAX_PL = 999  # likewise of its PL


class GenotypeCalls(NamedTuple):
    """Each sample's likeliest genotype at each allele, before any filter for artefacts."""

    verdict: Ints
    dosage: Ints  # or NO_GENOTYPE
    genotypes: Cells  # of the type GENOTYPE


def call_genotypes(
    counts: Counts,
    null: Null,
    *,
    is_known: Flags,
    is_indel: Flags,
    dropout: Floats,
    weak_share: Floats,
    ploidy: int,
) -> GenotypeCalls:
    """Genotype each allele in each sample.

    `null` gives the errors in a sample without the allele. `dropout` is how often a read of the
    allele shows something else, and `weak_share` is each sample's share of weak bases.
    """
    # A weak base speaks for neither allele.
    alt = good_reads(counts, weak_share)
    good = Fragments(alt=alt, depth=counts.depth - counts.alt + alt)
    dropout = np.clip(dropout, MIN_DROPOUT, MAX_ERROR)
    could_be_respelling = is_indel & (counts.neighbour_reads > counts.alt)

    likelihoods = _log_likelihoods(good, null, dropout, could_be_respelling, ploidy)
    posterior = _posterior(likelihoods, good.depth > 0, is_known, ploidy)
    dosage = posterior.argmax(axis=0)

    is_unsure = _is_unsure(posterior, dosage, good.depth, ploidy)
    was_lost_to_quality = are_mostly_weak(alt, counts.alt)
    was_lost_to_quality &= counts.alt >= MIN_FRACTION * counts.depth
    reasons = [
        (is_unsure, Verdict.low_depth),
        (counts.alt == 0, Verdict.no_reads),
        ((dosage == 0) & was_lost_to_quality, Verdict.low_quality),
        (dosage == 0, Verdict.genotype),
    ]
    verdict = first_reason(reasons, Verdict.PASS)
    is_no_call = is_unsure | ((dosage > 0) & (verdict != Verdict.PASS))
    return GenotypeCalls(
        verdict=verdict,
        dosage=np.where(is_no_call, NO_GENOTYPE, dosage),
        genotypes=_genotype_cells(likelihoods, posterior, good.depth, dropout),
    )


def _log_likelihoods(
    fragments: Fragments, null: Null, dropout: Floats, could_be_respelling: Flags, ploidy: int
) -> Floats:
    """Return the log of the chance of each count, given each dosage."""
    alt, depth = fragments
    error_rate = np.minimum(null.mean, MAX_ERROR)
    by_errors = Null(error_rate, null.shape).log_probability(alt, depth)
    artefact = Null(np.array(_ARTEFACT_FRACTION), np.array(_ARTEFACT_SHAPE))
    artefact_chance = np.where(could_be_respelling, _RESPELLING_CHANCE, _ARTEFACT_CHANCE)
    by_artefact = artefact.log_probability(alt, depth) + np.log(artefact_chance)
    on_no_copy = np.logaddexp(by_errors, by_artefact)

    losses = Null(
        np.maximum(error_rate, dropout), np.where(error_rate > dropout, null.shape, _DROPOUT_SHAPE)
    )
    on_every_copy = losses.log_probability(depth - alt, depth)
    if ploidy == 2:
        return np.array([on_no_copy, HETEROZYGOUS.log_probability(alt, depth), on_every_copy])

    # A mixed haploid sample has the genotype of its majority.
    mixed, is_majority = np.log(_MIXTURE_CHANCE / (depth + 1)), 2 * alt > depth
    return np.array(
        [
            np.where(is_majority, on_no_copy, np.logaddexp(on_no_copy, mixed)),
            np.where(is_majority, np.logaddexp(on_every_copy, mixed), on_every_copy),
        ]
    )


def _posterior(log_likelihoods: Floats, is_covered: Flags, is_known: Flags, ploidy: int) -> Floats:
    """Return the chance of each dosage, with a prior from the allele's frequency in the others."""
    dosages = np.arange(ploidy + 1)[:, None, None]
    arrangements = np.where((dosages > 0) & (dosages < ploidy), 2, 1)
    believed_frequency = np.where(is_known, _KNOWN_FREQUENCY, _NOVEL_FREQUENCY)
    chromosomes = ploidy * is_covered
    other_chromosomes = chromosomes.sum(axis=0) - chromosomes + _PRIOR_CHROMOSOMES
    frequency = np.broadcast_to(believed_frequency, is_covered.shape)
    for _ in range(_FREQUENCY_ROUNDS):
        prior = arrangements * frequency**dosages * (1 - frequency) ** (ploidy - dosages)
        # Relatives and inbred strains make homozygotes commoner than chance would.
        prior[-1] = np.maximum(prior[-1], frequency * (1 - frequency))
        log_posterior = log_likelihoods + np.log(prior)
        posterior: Floats = np.exp(log_posterior - log_posterior.max(axis=0))
        posterior /= posterior.sum(axis=0)
        copies = (dosages * posterior).sum(axis=0) * is_covered
        other_copies = copies.sum(axis=0) - copies + _PRIOR_CHROMOSOMES * believed_frequency
        frequency = other_copies / other_chromosomes
    return posterior


def _is_unsure(posterior: Floats, dosage: Ints, depth: Ints, ploidy: int) -> Flags:
    """Flag the cells that get no call. Doubt between one copy and two only lowers GQ."""
    min_depth = _MIN_DEPTH_PER_COPY * ploidy + _EXTRA_DEPTH_FOR_ABSENCE * (dosage == 0)
    doubt = np.where(dosage > 0, posterior[0], 1 - posterior[0])
    is_unsure: Flags = (depth < min_depth) | (doubt > _MAX_DOUBT)
    return is_unsure


def _genotype_cells(
    log_likelihoods: Floats, posterior: Floats, depth: Ints, dropout: Floats
) -> Cells:
    """Pack the VCF's GQ and PL, and the dropout that `loci.py` needs."""
    genotypes = np.zeros(depth.shape, GENOTYPE)
    quality = -PHRED * np.log(np.maximum(1 - posterior.max(axis=0), 1e-10))
    genotypes["quality"] = np.minimum(quality, MAX_QUALITY) * (depth > 0)
    phred = np.minimum(np.round(PHRED * (log_likelihoods.max(axis=0) - log_likelihoods)), MAX_PL)
    genotypes["likelihoods"][..., : len(phred)] = np.moveaxis(phred, 0, -1)
    genotypes["dropout"] = dropout
    return genotypes
