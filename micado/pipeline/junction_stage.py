"""The stage of a run that finds fusions and new splice forms, which span windows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from micado.calling.artefacts.junction_sequence import at_splice_sites, is_spliced_out
from micado.calling.junction_verdicts import JudgedJunction, judge_junctions
from micado.evidence.evidence import Evidence
from micado.formats.evidence_file import is_by_windows
from micado.graph.rules import RULES
from micado.junctions.split_reads import COMPARED_SIDE_BASES
from micado.junctions.stranded_reference import StrandedReference
from micado.model.call import Record, Verdict
from micado.model.errors import InputError, listed, log, without_warnings
from micado.model.junction import UNKNOWN, Junction, JunctionRecord, intragenic_type
from micado.model.sample import Sample
from micado.model.sequence import reverse_complement
from micado.pipeline.assay import limit_of
from micado.pipeline.findings import Findings
from micado.pipeline.run import Run
from micado.pipeline.scans import Scans, scan_streamed

if TYPE_CHECKING:
    from micado.annotation.annotator import Annotator

# A true junction can get these. Joined amplicons and introns are in every run of their kind.
_DOUBTFUL = Verdict.recurrent, Verdict.hairpin, Verdict.chimera, Verdict.paralogue


class FoundJunctions(NamedTuple):
    records: list[JunctionRecord]
    not_searched: set[int]  # the samples whose evidence files are too old to hold junctions


def check_junctions_are_possible(run: Run) -> None:
    """Junctions are sought on one graph of all the targets, whatever the plan of the run."""
    for sample in run.samples:
        if is_by_windows(sample.sources[0]):
            raise InputError(
                f"{sample.sources[0].label}: it was scanned by windows, and --junctions needs one "
                "graph. Give the sample's reads instead."
            )
    run.assay.one_window(limit_of("--junctions"))


def find_junctions(scans: Scans, findings: Findings, annotator: Annotator | None) -> FoundJunctions:
    """Judge the samples' junctions. It changes no other record of the run."""
    run, one_window = scans.run, scans.run.assay.one_window()
    if run.windows is one_window:
        evidence = scans.evidence_at(one_window.window)
    else:
        with without_warnings():  # the run's own scan and annotation have given them
            evidence = scan_streamed(run, run.samples, linkage=False, with_junctions=True)
            annotator = annotator and run.load_annotator(one_window.plan.targets)
    strands = StrandedReference(one_window.whole_graph)
    records = _junction_records(strands, run.samples, evidence, findings, annotator)
    return FoundJunctions(records, _not_searched(run.samples, evidence))


def _not_searched(samples: Sequence[Sample], evidence: Sequence[Evidence]) -> set[int]:
    rows = [row for row, found in enumerate(evidence) if found.junctions is None]
    if rows:
        log.warning(
            f"No junctions can be sought in {listed([samples[row].name for row in rows])}: "
            "an older micado wrote the evidence. Scan the reads again."
        )
    return set(rows)


def _junction_records(
    strands: StrandedReference,
    samples: Sequence[Sample],
    evidence: Sequence[Evidence],
    findings: Findings,
    annotator: Annotator | None,
) -> list[JunctionRecord]:
    """The junctions that some sample has beyond noise; or with --all-candidates, every one."""
    overview = findings.overview
    found = [sample.junctions for sample in evidence]
    long_indels = [r for r in findings.records if abs(r.edit.growth) > RULES.small_shift]
    records = [
        _record(strands, judged)
        for judged in judge_junctions(strands, samples, found, overview.models, overview.settings)
        if not _is_an_allele(strands, judged, long_indels)
    ]
    if annotator and annotator.placed:
        from micado.annotation.fusions import annotated

        records = annotated(records, annotator.placed)
    if doubtful := Counter(r.verdict.name for r in records if r.verdict in _DOUBTFUL):
        counts = ", ".join(f"{count} {name}" for name, count in sorted(doubtful.items()))
        log.warning(f"Junctions that were filtered: {counts}. --all-candidates lists them.")
    reported = Verdict.PASS, Verdict.germline, Verdict.recurrent
    return [r for r in records if r.verdict in reported or overview.settings.all_candidates]


def _record(strands: StrandedReference, judged: JudgedJunction) -> JunctionRecord:
    junction, rate, cells, pairs = judged
    leave, rejoin, bases = at_splice_sites(strands, junction)
    near, first = strands.before(leave, COMPARED_SIDE_BASES), strands.side(leave - 1)
    counts = rate, cells, tuple(pairs.tolist())
    if rejoin != UNKNOWN:
        sides = first, strands.side(rejoin)
        sequence = near + bases + strands.after(rejoin, COMPARED_SIDE_BASES)
        shared = strands.homology_length(junction)
        return JunctionRecord(_type(strands, junction), sides, bases, shared, sequence, *counts)
    if not first.is_reverse:
        return JunctionRecord("unknown_partner", (first, None), bases, 0, near + bases, *counts)
    second = first._replace(is_reverse=False)
    bases, sequence = reverse_complement(bases), reverse_complement(near + bases)
    return JunctionRecord("unknown_partner", (None, second), bases, 0, sequence, *counts)


def _type(strands: StrandedReference, junction: Junction) -> str:
    leave, rejoin, _ = junction
    first, second, genes = strands.side(leave - 1), strands.side(rejoin), strands.reference.genes
    is_one_gene = genes[strands.record_at(leave)] == genes[strands.record_at(rejoin)]
    is_one_transcript = first.target.contig == second.target.contig and not first.is_genomic
    return intragenic_type(first, second) if is_one_gene or is_one_transcript else "fusion"


def _is_an_allele(
    strands: StrandedReference, judged: JudgedJunction, alleles: Sequence[Record]
) -> bool:
    """In genomic DNA, a deletion or duplication that is called in each carrier is no more."""
    leave, rejoin, bases = judged.junction
    if rejoin == UNKNOWN or strands.is_reverse(leave) or strands.is_reverse(rejoin):
        return False
    first, second = strands.side(leave - 1), strands.side(rejoin)
    if not first.is_genomic or first.target is not second.target:
        return False
    if is_spliced_out(strands, judged.junction):
        return False
    lacking = judged.cells["verdict"] == Verdict.PASS
    start, growth = first.target.offset + min(first.base, second.base), len(bases) + leave - rejoin
    for allele in alleles:
        distance = abs(allele.target.offset + allele.edit.start - start)
        is_there = allele.target.contig == first.target.contig and distance <= COMPARED_SIDE_BASES
        if is_there and abs(allele.edit.growth - growth) <= RULES.small_shift:
            lacking &= allele.cells["verdict"] != Verdict.PASS
    return Verdict.PASS in judged.cells["verdict"] and not lacking.any()
