"""Judges alleles in one batch: the samples that share a background.

`SampleBatch.judge` takes an allele from its counts to its verdict in each of those samples.
`Cohort.records` may then overrule it: for a matched normal, an intron or a known allele.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from micado.calling import confirmed, published, robust
from micado.calling.artefacts.filters import apply_filters
from micado.calling.artefacts.interface import FilterInput
from micado.calling.artefacts.strands import StrandTests
from micado.calling.batch_model import BatchModel
from micado.calling.candidates import Candidates
from micado.calling.genotypes import call_genotypes
from micado.evidence.evidence import Evidence
from micado.model.arrays import Floats, Ints
from micado.model.call import NO_GENOTYPE, Cells, Verdict
from micado.model.settings import Settings
from micado.stats import background
from micado.stats.counts import Counts, gather
from micado.stats.null import Null


@dataclass(frozen=True, kw_only=True)
class BatchVerdicts:
    """How one batch judged some alleles. Tables are by sample and allele."""

    model: BatchModel
    counts: Counts
    tests: robust.AlleleTests
    verdict: Ints
    dosage: Ints  # copies of the allele, or NO_GENOTYPE; without --ploidy, 1 for a call
    background_rate: Floats  # by allele
    context_null: Null | None = None  # the errors of the context, whatever other samples have
    strand_tests: StrandTests | None = None  # like the context's, only in the robust test
    genotypes: Cells | None = None  # only with --ploidy


class SampleBatch:
    """The evidence of one batch's samples, and its model. The samples to be called come first."""

    def __init__(self, cohort: Sequence[Evidence], model: BatchModel, settings: Settings) -> None:
        self.samples = model.samples
        self._model, self._settings = model, settings
        self._evidence = [cohort[row] for row in model.rows]
        # With tags: the same samples, counting only the molecules that have a second copy.
        self._confirmed: SampleBatch | None = None
        if model.confirmed:
            confirmed_cohort = [evidence.confirmed or evidence for evidence in cohort]
            self._confirmed = SampleBatch(confirmed_cohort, model.confirmed, settings)

    def gather_counts(self, candidates: Candidates) -> Counts:
        """Look up the alleles in the evidence of each of the batch's samples."""
        return gather(candidates.reference, self._evidence, candidates.keys, candidates.sites)

    def judge(self, candidates: Candidates, counts: Counts) -> BatchVerdicts:
        """Give each allele a verdict in each sample."""
        if self._settings.test == "published":
            return self._judge_as_published(candidates, counts)
        judged = self._test_against_background(candidates, counts)
        if self._settings.ploidy:
            return self._genotype(candidates, judged, self._settings.ploidy)
        judged = self._filter_artefacts(candidates, judged)
        return self._retest_on_confirmed_molecules(candidates, judged)

    def _test_against_background(self, candidates: Candidates, counts: Counts) -> BatchVerdicts:
        """Ask whether each count is more than errors make, as the other samples show them."""
        model = self._model
        noise = model.noise.for_alleles(candidates.reference, candidates.keys, candidates.sites)
        in_others = background.estimate_for_alleles(noise, counts, model.is_control)
        outcome = robust.run(counts, in_others, noise, model, self._settings)
        return BatchVerdicts(
            model=model,
            counts=counts,
            tests=outcome.tests,
            verdict=outcome.verdict,
            dosage=dosage_of_calls(outcome.verdict),
            background_rate=in_others.rate,
            context_null=noise.context_null(),
            strand_tests=outcome.strand_tests,
        )

    def _genotype(
        self, candidates: Candidates, judged: BatchVerdicts, ploidy: int
    ) -> BatchVerdicts:
        """Let the likeliest genotype decide in place of the p-value, and filter its alleles."""
        calls = call_genotypes(
            judged.counts,
            judged.tests.null,
            is_known=candidates.is_known,
            is_indel=candidates.sites.growth != 0,
            dropout=self._model.noise.dropout(candidates.sites),
            weak_share=self._model.thresholds.low_quality_share,
            ploidy=ploidy,
        )
        passes = calls.verdict == Verdict.PASS
        verdict = apply_filters(calls.verdict, FilterInput(candidates, judged.counts, passes))
        dosage = np.where(verdict == calls.verdict, calls.dosage, NO_GENOTYPE)
        return replace(judged, verdict=verdict, dosage=dosage, genotypes=calls.genotypes)

    def _filter_artefacts(self, candidates: Candidates, judged: BatchVerdicts) -> BatchVerdicts:
        """Reject significant alleles that look like an artefact: see artefacts/filters.py."""
        passes = judged.verdict == Verdict.PASS
        passing = FilterInput(candidates, judged.counts, passes, judged.strand_tests)
        verdict = apply_filters(judged.verdict, passing)
        return replace(judged, verdict=verdict, dosage=dosage_of_calls(verdict))

    def _retest_on_confirmed_molecules(
        self, candidates: Candidates, judged: BatchVerdicts
    ) -> BatchVerdicts:
        """With tags, give an allele that noise hid a second chance: see confirmed.py."""
        if not self._confirmed:
            return judged
        second = self._confirmed.judge(candidates, self._confirmed.gather_counts(candidates))
        verdict, tests = confirmed.better_of(
            judged.verdict, judged.tests, second.verdict, second.tests
        )
        return replace(judged, tests=tests, verdict=verdict, dosage=dosage_of_calls(verdict))

    def _judge_as_published(self, candidates: Candidates, counts: Counts) -> BatchVerdicts:
        """Apply the paper's test, which has no filters."""
        verdict, tests = published.run(
            candidates, self._evidence, counts, self._model, self._settings
        )
        return BatchVerdicts(
            model=self._model,
            counts=counts,
            tests=tests,
            verdict=verdict,
            dosage=dosage_of_calls(verdict),
            background_rate=tests.null.mean[0],
        )


def dosage_of_calls(verdict: Ints) -> Ints:
    """Return the dosages that stand for verdicts when no genotypes are called."""
    return np.where(verdict == Verdict.low_depth, NO_GENOTYPE, verdict == Verdict.PASS)
