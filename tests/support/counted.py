"""Counts, evidence and records that are written down directly, with no reads behind them."""

import numpy as np

from micado.calling.batch_model import fit_batch_models, totals_of
from micado.calling.cohort import Cohort
from micado.evidence.coverage import CoverageCounter
from micado.evidence.evidence import AlleleCounts, Evidence, Shadows
from micado.graph import alleles
from micado.model.call import GENOTYPE, WIDE_CELL, Record, Verdict
from micado.model.edit import Edit
from micado.model.library import MoleculeCounts
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.model.target import Target
from micado.stats.counts import Counts
from micado.stats.training_sites import TrainingRegion

TARGET = Target("gene", "GATCGTACGTCACACACACACAGTCCGATTAGC")


def fewest(is_enough, most=100_000):
    """The least count for which a rule applies, given that it applies to all higher ones."""
    low, high = 0, most
    assert not is_enough(low)
    assert is_enough(high)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def counts_of(alt, depth, **tables):
    """One allele's counts, by sample, shared evenly between the strands."""
    counts = Counts.zeros(len(alt), 1)
    alt, depth = np.array(alt), np.array(depth)
    for forward, reverse in (counts.strands, counts.comparable):
        forward.alt[:, 0], reverse.alt[:, 0] = alt - alt // 2, alt // 2
        forward.depth[:, 0], reverse.depth[:, 0] = depth - depth // 2, depth // 2
    for name, values in {"past_hairpin": alt, "other_molecules": alt, **tables}.items():
        getattr(counts, name)[:, 0] = values
    return counts


def cells_of(alt, depth, **fields):
    """One allele's cells, by sample. They pass, unless a `verdict` is given."""
    cells = np.zeros(len(alt), WIDE_CELL)
    alt, ref = np.array(alt), np.array(depth) - alt
    cells["alt"] = np.column_stack([alt - alt // 2, alt // 2])
    cells["ref"] = np.column_stack([ref - ref // 2, ref // 2])
    cells["tested_reads"] = alt
    cells["depth"] = cells["tested_depth"] = depth
    for name, values in {"verdict": Verdict.PASS, "null_mean": 1e-4, **fields}.items():
        cells[name] = values
    return cells


def record_of(cells, edit=Edit(3, "C", "A")):  # noqa: B008
    """A record of an edit of TARGET, whose bases from 10 on are six copies of CA."""
    return Record(
        key=alleles.key_of(edit),
        target=TARGET,
        edit=edit,
        type="",
        context=0,
        background=0,
        cells=cells,
        verdict=Verdict(cells["verdict"].max()),
        genotypes=np.zeros(len(cells), GENOTYPE),
    )


def counted_evidence(graph, depth, reads_by_edit=(), unit="fragments", name="sample"):
    """A sample whose fragments all span the gene, half on each strand.

    The edits are left-aligned, and of the gene's sequence.
    """
    by_key = {alleles.key_of(edit.moved(1)): reads for edit, reads in dict(reads_by_edit).items()}
    keys = np.array(sorted(by_key), np.int64)
    reads = np.array([by_key[key] for key in keys.tolist()], np.int64)
    nothing = np.zeros(0, np.int64)
    return Evidence(
        name=name,
        reads=dict(placed=depth, unplaced=0, divergent=0, duplicate=0, qc_failed=0),  # noqa: C408
        alleles=AlleleCounts(
            keys=keys, forward=reads - reads // 2, reverse=reads // 2, weak=0 * reads, intact=reads
        ),
        long_insertions={},
        shadows=Shadows(nothing, nothing, nothing),
        forward=_spanning(graph, depth - depth // 2),
        reverse=_spanning(graph, depth // 2),
        anchors=_spanning(graph, depth - int(reads.max(initial=0))),
        low_quality_share=0,
        linkage=None,
        details=None,
        molecules=MoleculeCounts(unit),
    )


def _spanning(graph, fragments):
    counter = CoverageCounter(len(graph.text))
    counter.add(np.array([1]), np.array([len(graph.text) - 1]), fragments)
    return counter.frozen()


def cohort_of(graph, evidence, samples=None, **settings):
    """A cohort with its models fitted. By default, its samples are patients: S0, S1 and so on."""
    samples = samples or [Sample(f"S{number}", ()) for number in range(len(evidence))]
    settings, totals = Settings(**settings), list(map(totals_of, evidence))
    models = fit_batch_models(samples, [TrainingRegion(graph, evidence)], totals, settings)
    return Cohort(graph, samples, evidence, settings, models)
