"""Runs `micado simulate`, which writes a cohort, and `micado evaluate`, which scores calls."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from micado.assay.reference import read_targets
from micado.assay.variants import Locator
from micado.formats.regions import read_regions
from micado.model.edit import edit_type, normalised
from micado.model.errors import InputError, OutputError, SettingsError, log
from micado.model.settings import Design, Settings, require
from micado.model.target import Target
from micado.outputs import vcf
from micado.outputs.reads import append_reads
from micado.reads.alignments import AlignmentContext
from micado.reads.batches import batches
from micado.runtime.staging import Staging, check_destinations, output_folder
from micado.samples.cohort import find_samples
from micado.tools.simulate import scoring
from micado.tools.simulate.cohort import (
    MIN_AMPLICON,
    Patient,
    SimulatedAmplicon,
    plan_patients,
    sequence_whole,
)
from micado.tools.simulate.fragments import sequence_pairs
from micado.tools.simulate.layout import ReadLayout
from micado.tools.simulate.pool import AmpliconPool
from micado.tools.simulate.tagged import Mates, sequence_tagged

_MAX_AMPLICON = 50_000  # bases; PCR ends well below
_FEW_READS = 100  # in a pool; with fewer, even a shallow sample draws the same reads again


def _amplicon_places(targets: Sequence[Target], design: Design) -> list[tuple[int, int, int]]:
    """Return each amplicon's target, start and end: those of `--amplicon`, or whole records."""
    if not design.amplicons:
        return [(number, 0, len(target.sequence)) for number, target in enumerate(targets)]
    locator, places = Locator(targets), []
    for text in design.amplicons:
        match = re.fullmatch(r"(?:(.+):)?(\d+)-(\d+)", text)
        if not match or (not match[1] and len(targets) > 1):
            raise SettingsError(f"--amplicon {text}: write CONTIG:START-END, as in chr17:793-1246.")
        contig, start, end = match[1] or targets[0].contig, int(match[2]) - 1, int(match[3])
        if not locator.names.resolve(contig):
            raise InputError(f"--amplicon {text}: {locator.names.why_unmatched(contig)}")
        if (target := locator.target_of(contig, start, end)) is None:
            raise InputError(f"--amplicon {text}: it does not lie inside {contig}.")
        places.append((target, start, end))
    return places


def _amplicons(targets: Sequence[Target], design: Design) -> list[SimulatedAmplicon]:
    amplicons = []
    for target, start, end in _amplicon_places(targets, design):
        template = targets[target].sequence[start:end]
        if not MIN_AMPLICON <= len(template) <= _MAX_AMPLICON:
            raise InputError(
                f"{targets[target].contig}:{start + 1}-{end}: an amplicon has {MIN_AMPLICON} to "
                f"{_MAX_AMPLICON:,} bases. Choose one with --amplicon."
            )
        pool = AmpliconPool(template) if design.pool else None
        amplicons.append(SimulatedAmplicon(target, start, template, pool))
    return amplicons


def _fill_pools(amplicons: Sequence[SimulatedAmplicon], paths: Sequence[Path]) -> None:
    """Give each amplicon's pool the real reads that span it."""
    pools = [amplicon.pool for amplicon in amplicons if amplicon.pool]
    with find_samples(paths, Settings(name="pool")) as (sample,):
        for source in sample.sources:
            for batch in batches(source, AlignmentContext(), Counter()):
                for pool in pools:
                    pool.offer(batch.records)
    fewest = min(len(pool.reads) for pool in pools)
    if not fewest:
        raise InputError(f"{paths[0]}: no read spans the amplicon. Give its ends with --amplicon.")
    if fewest < _FEW_READS:
        log.warning(f"{paths[0]}: only {fewest} reads span the amplicon, so their errors repeat.")


def _truth_lines(targets: Sequence[Target], patients: Sequence[Patient]) -> Iterator[str]:
    """Yield the VCF of the planted mutations, with each sample's depth and fraction."""
    carriers = defaultdict(set)
    for patient in patients:
        target = targets[patient.target]
        for edit in patient.edits:
            edit = normalised(target.sequence, edit)
            allele = patient.target, *target.vcf_allele(edit), edit_type(target.sequence, edit)
            carriers[allele].add(patient.name)
    lines = vcf.definitions("INFO", {"TYPE": vcf.INFO["TYPE"]})
    lines += vcf.definitions("FORMAT", {key: vcf.FORMAT[key] for key in ("GT", "DP", "AF")})
    yield from vcf.header(targets, lines, [patient.name for patient in patients])
    for (number, position, ref, alt, kind), names in sorted(carriers.items()):
        site = f"{targets[number].contig}\t{position}\t.\t{ref}\t{alt}\t.\tPASS\tTYPE={kind}"
        cells = (_truth_cell(patient, patient.name in names) for patient in patients)
        yield "\t".join([site, "GT:DP:AF", *cells])


def _truth_cell(patient: Patient, is_carrier: bool) -> str:
    if is_carrier:
        return f"0/1:{patient.depth}:{patient.altered_reads / patient.depth:.4g}"
    return f"0/0:{patient.depth}:0"


def _sequenced(
    design: Design,
    layout: ReadLayout,
    targets: Sequence[Target],
    amplicons: Sequence[SimulatedAmplicon],
    patients: Sequence[Patient],
) -> Iterator[Iterable[Mates]]:
    """Yield each patient's reads in turn, in batches, by the simulator that the layout asks for."""
    if layout.kind == "whole":
        return ([[reads]] for reads in sequence_whole(design, amplicons, patients))
    if layout.read_structure:
        return sequence_tagged(design, layout, targets, amplicons, patients)
    return ([pairs] for pairs in sequence_pairs(design, layout, targets, amplicons, patients))


def simulate(
    reference: Path, folder: Path, design: Design, layout: ReadLayout | None = None
) -> int:
    """Write `reads/` and `truth.vcf` in a folder, and return the number of mutations."""
    layout = layout or ReadLayout()
    require(not design.pool or layout.kind == "whole", "--pool needs --layout whole")
    targets, pool = read_targets(reference), [Path(path) for path in design.pool]
    amplicons = _amplicons(targets, design)
    if pool:
        _fill_pools(amplicons, pool)
    patients = plan_patients(design, amplicons, layout.reach if layout.kind == "paired" else None)
    samples = _sequenced(design, layout, targets, amplicons, patients)
    endings = [""] if layout.kind == "whole" else ["_R1", "_R2"]
    with output_folder(folder / "reads"), Staging() as staging:
        if any((folder / "reads").iterdir()):
            raise OutputError(f"{folder / 'reads'}: it already holds files. Choose a new folder.")
        check_destinations([folder / "truth.vcf"], [reference, *pool])
        for patient, sample in zip(patients, samples, strict=True):
            files = [folder / "reads" / f"{patient.name}{ending}.fastq.gz" for ending in endings]
            staged = [staging.path(file) for file in files]
            for mates in sample:
                for reads, path, file in zip(mates, staged, files, strict=True):
                    append_reads(reads, path, file)
        vcf.write_lines(_truth_lines(targets, patients), folder / "truth.vcf", staging)
    return sum(len(patient.edits) for patient in patients)


def evaluate(
    reference: Path, truth: Path, calls: Path, match: str = "allele", bed: Path | None = None
) -> scoring.Score:
    """Score a VCF of calls against a truth VCF, inside the regions of `bed` if given.

    Samples are matched by name, unless each file has only one.
    """
    targets = read_targets(reference, read_regions(bed) if bed else (), bed)
    true, called = (scoring.read_genotypes(path, targets) for path in (truth, calls))
    if len(true) == len(called) == 1:
        called = dict(zip(true, called.values(), strict=True))
    if not true.keys() & called.keys():
        raise InputError(f"{calls} and {truth} have no sample in common. Name the samples alike.")
    if absent := true.keys() - called.keys():
        log.warning(
            f"{calls} lacks {len(absent)} samples of the truth: their mutations are missed."
        )
    if extra := called.keys() - true.keys():
        log.warning(f"{truth} lacks {len(extra)} samples of the calls: they are not scored.")
    return scoring.compare(targets, true, called, match)
