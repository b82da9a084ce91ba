"""From reads to calls: the main job."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from micado.inputs.reference import is_genbank
from micado.inputs.variants import read_variants
from micado.model.call import Call, Record, Verdict
from micado.model.errors import listed, log
from micado.model.settings import Outputs, Settings, StrPath
from micado.model.target import Target
from micado.outputs.staging import Staging, check_destinations
from micado.pipeline.assay import atoms, load_assay, named_files
from micado.pipeline.samples import find_samples
from micado.pipeline.scanning import Progress, check_matches, gather_evidence, paths_of

if TYPE_CHECKING:
    from micado.annotation.annotator import Annotator


@dataclass(frozen=True)
class Result:
    calls: list[Call]  # by sample, then by position
    reads: dict[str, dict[str, int]]  # by sample, then by fate: placed, unplaced and so on
    warnings: list[str]


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def _collecting_warnings() -> Iterator[list[str]]:
    collector = _Collector()
    log.addHandler(collector)
    try:
        yield collector.messages
    finally:
        log.removeHandler(collector)


def _annotator(reference: Path, targets: Sequence[Target], settings: Settings) -> Annotator | None:
    annotation = settings.annotation or (reference if is_genbank(reference) else None)
    if not annotation and not settings.catalogs:
        return None
    from micado.annotation.annotator import Annotator

    catalogs = [Path(path) for path in settings.catalogs]
    return Annotator(reference, targets, Path(annotation) if annotation else None, catalogs)


def _in_vcf_order(records: list[Record], targets: Sequence[Target]) -> list[Record]:
    """An indel is written one base to the left of its start."""
    order = {id(target): number for number, target in enumerate(targets)}
    return sorted(records, key=lambda r: (order[id(r.target)], r.target.vcf_allele(r.edit)))


def call(
    reference: StrPath,
    reads: StrPath | Sequence[StrPath] = (),
    settings: Settings | None = None,
    outputs: Outputs | None = None,
    *,
    progress: Progress | None = None,
) -> Result:
    """Call a cohort. `reads` are files or folders, of reads or of evidence."""
    reference, settings = Path(reference), settings or Settings()
    files = {
        name: Path(path) for name, path in dataclasses.asdict(outputs or Outputs()).items() if path
    }
    inputs = named_files(reference, settings)
    destinations = list(files.values())
    check_destinations(destinations, inputs)

    with _collecting_warnings() as warnings:
        scanner = load_assay(reference, settings)
        graph, targets = scanner.reference, scanner.reference.targets
        annotator = _annotator(reference, targets, settings)
        forced = read_variants(Path(settings.force), targets) if settings.force else []
        linkage = settings.ploidy == 2 or "haplotypes" in files or annotator is not None
        with find_samples(paths_of(reads), settings, inputs) as samples:
            sources = [file for sample in samples for file in sample.files]
            check_destinations(destinations, [source.path for source in sources])
            # Loading scipy and pysam takes as long as scanning a dozen samples, so they overlap.
            evidence = gather_evidence(
                scanner, samples, settings, linkage, progress, "micado.outputs.tables"
            )
            checksums = []
            if "report" in files:
                from micado.outputs.report import checksum

                read = [(str(path), path) for path in inputs] + [(s.label, s.path) for s in sources]
                checksums = [(label, checksum(path)) for label, path in dict(read).items()]
        check_matches(reference, samples, evidence)

        from micado.calling.cohort import Cohort
        from micado.calling.mixtures import haplotypes
        from micado.calling.phase import phase
        from micado.calling.quality import Quality
        from micado.outputs import tables, vcf

        cohort = Cohort(graph, samples, evidence, settings)
        named = {atom: variant.name for variant in forced for atom in atoms(graph, variant)}
        records = cohort.records(named)
        if settings.ploidy == 2:
            phase(records, cohort.evidence)
        if annotator:
            annotator.annotate(records, cohort.evidence)
        quality = Quality(cohort, scanner.primers)
        quality.warn()
        ordered, names = _in_vcf_order(records, targets), [s.name for s in cohort.samples]
        passing = tables.passing_calls(ordered, names, settings.ploidy)
        calls = [call for _, _, call in passing]
        if recurrent := sum(record.verdict == Verdict.recurrent for record in records):
            log.warning(
                f"Alleles with filter 'recurrent': {recurrent}. They are artefacts, or weak "
                "mutations that all samples share. Wild-type samples tell: see --control."
            )
        if suspect := list(dict.fromkeys(c.sample for c in calls if c.possible_contamination)):
            log.warning(f"Possible cross-contamination (XC in the VCF) in {listed(suspect)}.")

    with Staging() as staging:
        if "vcf" in files:
            vcf.write_lines(
                vcf.call_lines(ordered, targets, names, settings), files["vcf"], staging
            )
        if "table" in files:
            tables.write_calls(calls, files["table"], staging)
        if "qc" in files:
            tables.write_quality(quality.rows(), files["qc"], staging)
        if "haplotypes" in files:
            found = haplotypes(records, cohort.evidence)
            tables.write_haplotypes(found, names, annotator, files["haplotypes"], staging)
        if "report" in files:
            from micado.outputs.report import Contents, write_report

            placed = annotator.placed if annotator else []
            contents = Contents(cohort, quality, passing, placed, warnings, checksums)
            write_report(contents, files["report"], staging)
    return Result(calls, {e.name: e.reads for e in cohort.evidence}, warnings)
