"""From the samples' junctions to their records and their rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from micado.calling.artefacts.junction_sequence import at_splice_sites, is_spliced_out
from micado.calling.junction_verdicts import JudgedJunctions, judge
from micado.calling.overview import Overview
from micado.evidence.evidence import Evidence
from micado.graph.rules import RULES
from micado.junctions.split_reads import WINDOW
from micado.junctions.stranded_reference import StrandedReference
from micado.model.call import Record, Verdict
from micado.model.errors import listed, log
from micado.model.junction import UNKNOWN, Junction, JunctionRecord, type_within
from micado.model.sample import Sample
from micado.model.sequence import reverse_complement

if TYPE_CHECKING:
    from micado.annotation.annotator import Annotator

# A true junction can get these. Joined amplicons and introns are in every run of their kind.
_DOUBTFUL = Verdict.recurrent, Verdict.hairpin, Verdict.chimera, Verdict.paralogue


def not_searched(samples: Sequence[Sample], evidence: Sequence[Evidence]) -> set[int]:
    """The samples whose evidence files are too old to carry junctions, with a warning."""
    rows = [row for row, own in enumerate(evidence) if own.junctions is None]
    if rows:
        log.warning(
            f"No junctions can be sought in {listed([samples[row].name for row in rows])}: "
            "an older micado wrote the evidence. Scan the reads again."
        )
    return set(rows)


def junction_records(
    strands: StrandedReference,
    cohort: Overview,
    samples: Sequence[Sample],
    evidence: Sequence[Evidence],
    alleles: Sequence[Record],
    annotator: Annotator | None,
) -> list[JunctionRecord]:
    """Those that some sample has beyond noise; or with --all-candidates, every one."""
    found = [own.junctions for own in evidence]
    judged = judge(strands, samples, found, cohort.learnt, cohort.settings)
    long = [own for own in alleles if abs(own.edit.growth) > RULES.small_shift]
    records = [_record(strands, own) for own in judged if not _is_an_allele(strands, own, long)]
    if annotator and annotator.placed:
        from micado.annotation.fusions import annotated

        records = annotated(records, annotator.placed)
    if doubtful := Counter(own.verdict.name for own in records if own.verdict in _DOUBTFUL):
        counts = ", ".join(f"{count} {name}" for name, count in sorted(doubtful.items()))
        log.warning(f"Junctions that were filtered: {counts}. --all-candidates lists them.")
    reported = Verdict.PASS, Verdict.germline, Verdict.recurrent
    return [own for own in records if own.verdict in reported or cohort.settings.all_candidates]


def _record(strands: StrandedReference, judged: JudgedJunctions) -> JunctionRecord:
    junction, rate, cells, pairs = judged
    leave, rejoin, bases = at_splice_sites(strands, junction)
    near, first = strands.before(leave, WINDOW), strands.side(leave - 1)
    counts = rate, cells, tuple(pairs.tolist())
    if rejoin != UNKNOWN:
        sides = first, strands.side(rejoin)
        sequence = near + bases + strands.after(rejoin, WINDOW)
        shared = strands.shared(junction)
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
    return type_within(first, second) if is_one_gene or is_one_transcript else "fusion"


def _is_an_allele(
    strands: StrandedReference, judged: JudgedJunctions, alleles: Sequence[Record]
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
    start, growth = min(first.base, second.base), len(bases) + leave - rejoin
    for allele in alleles:
        is_there = allele.target is first.target and abs(allele.edit.start - start) <= WINDOW
        if is_there and abs(allele.edit.growth - growth) <= RULES.small_shift:
            lacking &= allele.cells["verdict"] != Verdict.PASS
    return Verdict.PASS in judged.cells["verdict"] and not lacking.any()
