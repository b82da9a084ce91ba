"""Says in words why an allele was called in a sample, or was not, for `micado explain`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from micado.calling import robust
from micado.calling.cohort import Cohort
from micado.calling.overview import Overview
from micado.graph import contexts
from micado.model.call import VERDICT_DESCRIPTIONS, Consequence, Record, Verdict, by_column
from micado.model.errors import listed
from micado.molecules.tagged import Family
from micado.outputs.cells import genotype_text
from micado.qc.molecule_warnings import describe_counting

_LISTED_SAMPLES = 5  # other samples, those with most of the allele; more would not fit a line
_LISTED_FAMILIES = 20  # families of tagged reads, a line each; more would not fit a screen
_LONG_BASES = re.compile("[ACGTN]{31,}")  # more than the eye can compare
_KEPT_BASES = 10  # at each end of such a sequence: enough to find it by
_LONGEST_NAME = 60  # characters of a protein change's name, so that it fits a line

_Fact = tuple[str, str]  # a line's label and its text; an empty label continues the line above


def percent(fraction: float) -> str:
    """Format a fraction as a percentage with two significant digits.

    >>> [percent(x) for x in (0, 0.00012, 0.041, 0.834, 1)]
    ['0%', '0.012%', '4.1%', '83%', '100%']
    """
    return f"{100 * fraction:.0f}%" if fraction >= 0.1 else f"{float(f'{100 * fraction:.2g}'):g}%"


def shortened(text: str) -> str:
    """Replace each long sequence in a text with its two ends and its length.

    >>> shortened("G>G" + "ACGT" * 10)
    'G>GACGTACGTA...GTACGTACGT[41 bases]'
    """

    def ends(bases: re.Match[str]) -> str:
        return f"{bases[0][:_KEPT_BASES]}...{bases[0][-_KEPT_BASES:]}[{len(bases[0]):,} bases]"

    return _LONG_BASES.sub(ends, text)


def short_allele(record: Record) -> str:
    """Name a record's allele by its position, REF and ALT, with long sequences shortened."""
    position, ref, alt = record.target.vcf_allele(record.edit)
    return shortened(f"{position} {ref}>{alt}")


def explain_sample(cohort: Overview, column: int) -> str:
    """Say what became of a sample's reads, and what one of its counts stands for."""
    fates = cohort.evidence[column].reads
    lost = ", ".join(
        f"{count:,} {fate}" for fate, count in fates.items() if count and fate != "placed"
    )
    aside = f"; set aside: {lost}" if lost else ""
    line = f"{cohort.samples[column].name}: {fates['placed']:,} reads placed{aside}"
    molecules = cohort.evidence[column].molecules
    if molecules.unit == "fragments":
        return line
    return f"{line}\nCounts are of {describe_counting(molecules)}: {molecules.counted:,} in all"


def explain_record(
    cohort: Cohort,
    record: Record,
    column: int,
    families: Sequence[Family] = (),
    name: Consequence | None = None,
) -> str:
    """Say whether a sample has a call at a record, and list the evidence, a fact a line."""
    verdict = Verdict(record.cells["verdict"][column])
    outcome = {Verdict.PASS: "called", Verdict.known: "carried", Verdict.germline: "carried"}.get(
        verdict, "not called"
    )
    lines = [f"{record.target.contig}:{short_allele(record)}: {outcome}"]
    facts = [
        *_name_facts(record, column, name),
        *_facts(cohort, record, column),
        *_family_facts(families),
    ]
    lines += [f"  {label:<17}{text}" for label, text in facts]
    return "\n".join(lines)


def _name_facts(record: Record, column: int, name: Consequence | None) -> Iterator[_Fact]:
    """Give the allele's HGVS name, and the catalogues that list it."""
    if name and name.hgvs_c:
        protein = name.hgvs_p[:_LONGEST_NAME] + "..." * (len(name.hgvs_p) > _LONGEST_NAME)
        yield "name", f"{name.gene} {name.transcript}:{shortened(name.hgvs_c)} {protein}".strip()
    if catalogs := by_column(record.annotation_for(column).catalog).get("catalog"):
        yield "catalogued in", listed(catalogs)


def _family_facts(families: Sequence[Family]) -> Iterator[_Fact]:
    """List the families of tagged reads that support the allele, the largest first."""
    ordered = sorted(families, key=lambda family: (-sum(family.strands), family))
    if ordered:
        sizes = [sum(family.strands) for family in ordered]
        yield "families", f"{len(sizes):,}, from {sum(sizes):,} copies in all"
    for family in ordered[:_LISTED_FAMILIES]:
        copies = " + ".join(f"{count:,}" for count in family.strands)
        yield "", f"{family.tag}  {copies} cop{'y' if copies == '1' else 'ies'}"
    if len(ordered) > _LISTED_FAMILIES:
        yield "", f"and {len(ordered) - _LISTED_FAMILIES:,} more: --supporting-reads names each"


def _artefact_facts(cohort: Cohort, record: Record, column: int) -> Iterator[_Fact]:
    """Give the evidence behind the filter for an artefact, if one applies."""
    cell, reads = record.cells[column], int(record.reads[column])
    verdict, cleared = Verdict(cell["verdict"]), f"{cell['cleared']:,} of the allele's {reads:,}"
    shares = cell["alt"] / np.maximum(cell["alt"] + cell["ref"], 1)
    forward, reverse = map(percent, shares.tolist())
    error_rates = " and ".join(percent(float(rate)) for rate in cell["strand_noise"])
    # A cell has no depth by strand, so reads of a third allele are left out of the shares.
    aside = " (other alleles aside)" if cell["depth"] > reads + cell["ref"].sum() else ""
    by_strand = f"{forward} forward and {reverse} reverse{aside}"
    evidence = {
        Verdict.low_quality: f"{cleared} reads have a base of good quality for this sample",
        Verdict.strand_bias: by_strand,
        Verdict.strand_error: f"{by_strand}; errors make {error_rates}",
        Verdict.hairpin: f"{cleared} fragments go on past both ends of the inverted repeat",
        Verdict.chimera: f"{cleared} fragments have other ends than its commonest one",
        Verdict.intron: "it can be read as GT, a tract of pyrimidines, and AG",
    }
    if verdict in evidence:
        yield verdict.name.replace("_", " "), evidence[verdict]


def _normal_facts(cohort: Cohort, record: Record, column: int) -> Iterator[_Fact]:
    """Give the allele's count in the sample's matched normal, or say that the sample is one."""
    if normal_name := cohort.samples[column].normal:
        normal = [sample.name for sample in cohort.samples].index(normal_name)
        counts = f"{record.reads[normal]:,} of {record.cells['depth'][normal]:,} reads"
        yield "normal", f"{normal_name} has it in {counts}"
    sample_name = cohort.samples[column].name
    if tumours := [sample.name for sample in cohort.samples if sample.normal == sample_name]:
        yield "normal", f"this sample is the normal of {listed(tumours)}, and gets no calls"


def _warning_facts(cohort: Cohort, record: Record, column: int) -> Iterator[_Fact]:
    """Explain each flag that casts doubt on a call without filtering it."""
    cell = record.cells[column]
    if cell["contaminated"]:
        donor = int(np.argmax(record.reads * (np.arange(len(record.cells)) != column)))
        shed = f"{cohort.samples[donor].name} has {record.reads[donor]:,} such reads"
        yield "warning", f"possible cross-contamination: {shed}, and could have shed these"
    if cell["amplicons_disagree"]:
        yield "warning", "another amplicon covers the site, and lacks the allele"
    if cell["shallow_normal"]:
        yield "warning", "the normal is too shallow to rule out that it is inherited"


def _background_facts(cohort: Cohort, record: Record, column: int) -> Iterator[_Fact]:
    """Say how much of the allele the other samples have, and what rate is taken as noise."""
    others = np.flatnonzero((record.cells["depth"] > 0) & (np.arange(len(record.cells)) != column))
    if len(others):
        fractions = record.fractions
        spread = f"{percent(fractions[others].min())} to {percent(fractions[others].max())}"
        median = percent(float(np.median(fractions[others])))
        yield "other samples", f"{len(others)} cover the site: median {median}, from {spread}"
        highest = others[np.argsort(-fractions[others], kind="stable")[:_LISTED_SAMPLES]]
        names = [
            f"{cohort.samples[other].name} {percent(fractions[other])}"
            for other in highest
            if fractions[other]
        ]
        if names:
            yield "", f"highest: {listed(names)}"
    elif len(cohort.samples) > 1:
        yield "other samples", "none covers the site"
    if earlier := sum(sample.background for sample in cohort.batches[0].samples):
        yield "earlier samples", f"{earlier} from --background"
    source = "" if len(others) or earlier else ", from its context"
    yield "background rate", percent(record.background) + source


def _facts(cohort: Cohort, record: Record, column: int) -> Iterator[_Fact]:
    """Give the verdict on an allele in one sample, and then all that it rests on."""
    cell, settings = record.cells[column], cohort.settings
    verdict, depth, reads = Verdict(cell["verdict"]), int(cell["depth"]), int(record.reads[column])
    unit = "reads" if cohort.evidence[column].molecules.unit == "fragments" else "molecules"
    yield "filter", f"{verdict.name}: {VERDICT_DESCRIPTIONS[verdict]}"
    if verdict in (Verdict.min_vaf, Verdict.few_reads):
        yield "", f"it takes {robust.MIN_READS} {unit}, and --min-vaf is {settings.vaf_floor:g}"
    elif verdict == Verdict.recurrent:
        yield "", "name wild-type samples with --control to tell a shared mutation from noise"
    yield "context", contexts.describe(record.context)
    yield unit, f"{reads:,} of {depth:,} ({percent(record.fractions[column])})"
    for strand, name in enumerate(("forward", "reverse")):
        yield "", f"{name}: {cell['alt'][strand]:,} allele, {cell['ref'][strand]:,} reference"
    if others := depth - reads - int(cell["ref"].sum()):
        yield "", f"{others:,} with another allele at the site"
    if settings.ploidy and record.genotypes is not None:
        quality = record.genotypes["quality"][column]
        yield "genotype", f"{genotype_text(record, column, settings.ploidy)}, GQ {quality}"
    yield from _artefact_facts(cohort, record, column)
    yield from _normal_facts(cohort, record, column)
    yield from _warning_facts(cohort, record, column)
    yield from _background_facts(cohort, record, column)
    yield from _test_facts(cohort, record, column, unit)


def _test_facts(cohort: Cohort, record: Record, column: int, unit: str) -> Iterator[_Fact]:
    """Give the test against the noise, and the weakest allele that would have passed it."""
    cell, settings = record.cells[column], cohort.settings
    depth = int(cell["depth"])
    if not depth:
        yield "weakest callable", "none: no read spans the site"
        return
    mean, tested = float(cell["null_mean"]), int(cell["tested_depth"])
    if tested != depth:
        yield "tested", f"{cell['tested_reads']:,} of the {tested:,} molecules with a second copy"
    yield "null", f"{percent(mean)} in this sample: {mean * tested:.3g} {unit} expected"
    if not np.isnan(cell["p"]):
        yield "p", f"{cell['p']:.3g} (passes at {cohort.thresholds[column]:.2g} or less)"
        yield "z", f"{cell['z']:.2f} (passes at {settings.z_floor:g} or more)"
    if not settings.ploidy:
        fewest = int(cohort.fewest_reads([(column, record)])[0])
        weakest = f"{percent(fewest / depth)} ({fewest:,} {unit})"
        yield "weakest callable", weakest if fewest <= depth else "none at this depth"
