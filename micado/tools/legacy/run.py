"""Does the original program's job: the published test, on one sample of an experiment."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from micado.calling.cohort import Cohort
from micado.calling.published import path_counts
from micado.model.call import Record, Verdict
from micado.model.errors import InputError
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.pipeline.assay import named_files, open_assay
from micado.pipeline.judging import Judge
from micado.pipeline.run import Run
from micado.pipeline.scans import Scans, scan_samples
from micado.runtime.staging import Staging, check_destinations, writing
from micado.samples.cohort import files_of
from micado.samples.folders import expand
from micado.samples.grouping import sources_of


@dataclass(frozen=True)
class LegacyOptions:
    """The original program's flags, under the names that its JSON gives them."""

    samplekey: str
    fastq: str
    experiment: str
    fasta: str
    snp: str | None
    kmer_length: int
    min_support_percentage: float
    npermutations: int
    max_len: int
    pvalue: float
    disable_cycle_breaking: bool
    results: str | None


def _samples(options: LegacyOptions) -> list[Sample]:
    """List the sample, then each other file of the experiment. The test pools their reads."""
    folder = Path("data/fastq") / options.experiment
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. --experiment names a folder in data/fastq.")
    sample_files = expand(Path(name.strip()) for name in options.fastq.split(",") if name.strip())
    if not sample_files:
        raise InputError("--fastq names no file.")
    taken = {file.resolve() for file in (*sample_files, Path(options.fasta))}
    others = sources_of([file for file in expand([folder]) if file.resolve() not in taken], {})
    return [
        Sample(options.samplekey, tuple(sources_of(sample_files, {}).values())),
        *(Sample(source.label, (source,), background=True) for source in others.values()),
    ]


def _alteration(cohort: Cohort, record: Record) -> dict[str, object]:
    """Describe a call with the keys and coordinates of the original program's JSON."""
    graph, (start, ref, alt), keys = cohort.reference, record.edit, np.array([record.key])
    sites = graph.site_reader.sites(keys, cohort.evidence[0].long_insertions)
    alt_reads, ref_reads = path_counts(graph, cohort.evidence, keys, sites)
    # An insertion is placed by the two bases beside it.
    first, last = (start, start + len(ref) - 1) if ref else (start - 1, start)
    change = f"{ref}>{alt}" if ref and alt else f"del{ref}" if ref else f"ins{alt}"
    return {
        "reference": record.target.contig,
        "change": f"{first}_{last}{change}",
        "start": first,
        "end": last,
        "alt_type": "X" if ref and alt else "D" if ref else "I",
        "reference_sequence": ref,
        "alt_sequence": alt,
        "ref_read_count": int(ref_reads[0, 0]),
        "alt_read_count": int(alt_reads[0, 0]),
        "pvalue_ratio": float(f"{record.cells['p'][0]:.6g}"),
        "z_score": round(float(record.cells["z"][0]), 3),
    }


def _alterations(scans: Scans, longest: int) -> Iterator[dict[str, object]]:
    """Describe each call that is no indel of more than `longest` bases."""
    judge = Judge(scans, scans.fit_noise(), None, scans.run.load_forced())
    for window in judge.sequenced_windows():
        judged = judge.judge(window)
        for record in judged.records:
            passes = record.verdict == Verdict.PASS and abs(record.edit.growth) <= longest
            if passes and judged.reports(record.target, record.edit):
                yield _alteration(judged.cohort, record)


def run_legacy(options: LegacyOptions) -> list[str]:
    """Run the test, write the JSON if asked to, and return the lines to print."""
    settings = Settings(
        known=options.snp,
        kmer_size=options.kmer_length,
        test="published",
        min_vaf=options.min_support_percentage / 100,
        permutations=options.npermutations,
        alpha=options.pvalue,
    )
    reference, samples = Path(options.fasta), _samples(options)
    inputs = named_files(reference, settings) + files_of(samples)
    check_destinations([Path(options.results)] if options.results else [], inputs)
    with open_assay(reference, settings) as assay:
        scans = scan_samples(Run(settings, assay, samples, inputs), linkage=False)
        scans.check_matches()
        found = list(_alterations(scans, options.max_len))
    if options.results:
        document = {
            "parameters": dataclasses.asdict(options),
            "n_reads": sum(scans.samples[0].reads.values()),
            "significant_alterations": found,
        }
        with Staging() as staging, writing(options.results):
            staging.path(Path(options.results)).write_text(json.dumps(document, indent=2) + "\n")
    columns = "reference", "change", "ref_read_count", "alt_read_count", "pvalue_ratio", "z_score"
    return ["\t".join(str(alteration[column]) for column in columns) for alteration in found]
