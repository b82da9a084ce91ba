"""Compares calls with the truth, and reports recall and precision."""

from __future__ import annotations

import bisect
import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from micado.assay.variants import Locator
from micado.formats.vcf import VcfLine, vcf_header, vcf_lines
from micado.graph.edits import atomic_edits
from micado.model.edit import Edit, apply_edits, edit_type
from micado.model.errors import InputError
from micado.model.target import Target

NEAR = 10  # bases, when matching by position: an indel in a repeat can be placed so far apart
_BIN_EDGES = 0.01, 0.03, 0.05, 0.1, 0.3  # of fractions; most lie low, where calling is hard
_BINS = "below 1%", "1% to 3%", "3% to 5%", "5% to 10%", "10% to 30%", "30% or more", "not given"
_RESULTS = "found", "missed", "false"


class SampleAllele(NamedTuple):
    """How much of an allele a sample has: the copies in its genotype, and its fraction."""

    copies: int
    fraction: float | None


class Allele(NamedTuple):
    """An atomic edit of a target, which is known by its number."""

    target: int
    edit: Edit


Genotypes = dict[str, dict[Allele, SampleAllele]]  # by sample


class ScoredAllele(NamedTuple):
    """An allele of one sample, with its result: found, missed or false."""

    sample: str
    result: str
    allele: Allele
    true: SampleAllele | None
    called: SampleAllele | None


def _fraction(values: Mapping[str, str], allele: int) -> float | None:
    """Read an allele's fraction from a sample's AF or AD; None if neither gives it."""
    try:
        if "AF" in values:
            return float(values["AF"].split(",")[allele - 1])
        reads = [int(count) for count in values["AD"].split(",")]
        return reads[allele] / sum(reads)
    except (KeyError, IndexError, ValueError, ZeroDivisionError):
        return None


def _carriers(
    line: VcfLine, allele: int, samples: Sequence[str]
) -> Iterator[tuple[str, SampleAllele]]:
    """Yield each sample whose genotype has an allele of a line, which is given by its number."""
    if len(line.rest) != 4 + len(samples):
        raise InputError(f"{line.place}: the line does not have a column for each sample.")
    keys = line.rest[3].split(":")
    if "GT" not in keys:
        raise InputError(f"{line.place}: there is no GT field to tell which samples have it.")
    for sample, column in zip(samples, line.rest[4:], strict=True):
        values = dict(zip(keys, column.split(":"), strict=False))
        if copies := values.get("GT", "").replace("|", "/").split("/").count(str(allele)):
            yield sample, SampleAllele(copies, _fraction(values, allele))


def read_genotypes(path: Path, targets: Sequence[Target]) -> Genotypes:
    """Read each sample's passing alleles, split into atomic edits and left-aligned."""
    columns = [line for line in vcf_header(path) if line.startswith("#CHROM")]
    samples = columns[0].split("\t")[9:] if columns else []
    if not samples:
        raise InputError(f"{path}: not a VCF with sample columns.")
    locator, found = Locator(targets), Genotypes({sample: {} for sample in samples})
    for line in vcf_lines(path):
        if not locator.names.resolve(line.contig) and not targets[0].regions:
            raise InputError(f"{line.place}: {locator.names.why_unmatched(line.contig)}")
        if line.rest[1:2] not in (["PASS"], ["."]):
            continue
        for number, alleles in _atomic_alleles(line, locator, targets):
            for sample, carried in _carriers(line, number, samples):
                for allele in alleles:
                    # Two ALTs can share an atomic edit, of which the sample then has two copies.
                    earlier = found[sample].get(allele)
                    copies = carried.copies + (earlier.copies if earlier else 0)
                    found[sample][allele] = carried._replace(copies=copies)
    return found


def _atomic_alleles(
    line: VcfLine, locator: Locator, targets: Sequence[Target]
) -> Iterator[tuple[int, list[Allele]]]:
    """Yield the number of each ALT that lies in the targets' regions, with its atomic edits."""
    for number, edit in line.edits():
        if not (variant := locator.place(line.contig, edit, line.place)):
            continue
        target, (start, ref, alt) = targets[variant.target], variant.edit
        position = target.offset + start
        is_inside = any(region.start <= position < region.end for region in target.regions)
        if is_inside or not target.regions:
            atoms = atomic_edits(target.sequence, start, start + len(ref), alt)
            yield number, [Allele(variant.target, atom) for atom in atoms]


@dataclass(frozen=True)
class Score:
    """The result of every true or called allele in every sample of the truth."""

    targets: Sequence[Target]
    samples: list[str]
    outcomes: list[ScoredAllele]

    def groups(self) -> dict[str, dict[str, Counter[str]]]:
        """Count the results by type of edit and by bin of fraction, without empty groups."""
        by_type = {kind: Counter[str]() for kind in ("snv", "ins", "del")}
        by_fraction = {name: Counter[str]() for name in _BINS}
        for _, result, (target, edit), true, called in self.outcomes:
            kind = edit_type(self.targets[target].sequence, edit).replace("dup", "ins")
            by_type[kind][result] += 1
            fraction = (true or called or SampleAllele(0, None)).fraction
            bin_number = -1 if fraction is None else bisect.bisect(_BIN_EDGES, fraction)
            by_fraction[_BINS[bin_number]][result] += 1
        return {
            "type": {kind: counts for kind, counts in by_type.items() if counts},
            "fraction": {name: counts for name, counts in by_fraction.items() if counts},
        }

    def overall(self) -> Counter[str]:
        """Count the alleles that were found, missed and false."""
        return Counter(outcome.result for outcome in self.outcomes)

    def exact_samples(self) -> int:
        """Count the samples with no missed and no false allele."""
        return len(self.samples) - len(
            {outcome.sample for outcome in self.outcomes if outcome.result != "found"}
        )

    def as_json(self) -> str:
        document: dict[str, object] = {
            **figures(self.overall()),
            "samples": len(self.samples),
            "exact_samples": self.exact_samples(),
            "exact_share": self.exact_samples() / len(self.samples),
        }
        for grouping, groups in self.groups().items():
            document[f"by_{grouping}"] = {name: figures(counts) for name, counts in groups.items()}
        return json.dumps(document, indent=2)

    def as_text(self, listing: bool = False) -> str:
        """Format the figures as a table. With `listing`, a line for each allele comes first."""
        lines = [*self._listing(), ""] if listing else []
        lines.append(f"{'':<12}{'found':>7}{'missed':>8}{'false':>7}{'recall':>8}{'precision':>11}")
        groups = self.groups()
        for name, counts in {"all": self.overall(), **groups["type"], **groups["fraction"]}.items():
            found, missed, false, *rates = figures(counts).values()
            recall, precision = ("-" if rate is None else f"{rate:.3f}" for rate in rates)
            lines.append(f"{name:<12}{found:>7}{missed:>8}{false:>7}{recall:>8}{precision:>11}")
        exact, total = self.exact_samples(), len(self.samples)
        return "\n".join(
            [*lines, f"{exact} of {total} samples ({exact / total:.1%}) are exactly right."]
        )

    def _listing(self) -> Iterator[str]:
        def shown(carried: SampleAllele | None) -> str:
            if carried is None or carried.fraction is None:
                return "-" if carried is None else "yes"
            return (
                f"{carried.fraction:.2%}" if carried.fraction < 0.01 else f"{carried.fraction:.1%}"
            )

        rows = [("sample", "mutation", "planted", "called", "result")]
        for sample, result, (number, edit), true, called in self.outcomes:
            position, ref, alt = self.targets[number].vcf_allele(edit)
            name = f"{self.targets[number].contig}:{position} {ref}>{alt}"
            rows.append((sample, name[:60], shown(true), shown(called), result))
        sample_width = max(len(row[0]) for row in rows)
        name_width = max(len(row[1]) for row in rows)
        for sample, name, planted, seen, result in rows:
            names = f"{sample:<{sample_width}}  {name:<{name_width}}"
            yield f"{names}  {planted:>7}  {seen:>7}  {result}"


def figures(counts: Counter[str]) -> dict[str, float | None]:
    """Add recall and precision to counts of results. A rate with nothing to go on is None."""
    found, missed, false = (counts[result] for result in _RESULTS)
    return {
        "found": found,
        "missed": missed,
        "false": false,
        "recall": found / (found + missed) if found + missed else None,
        "precision": found / (found + false) if found + false else None,
    }


def compare(targets: Sequence[Target], truth: Genotypes, calls: Genotypes, match: str) -> Score:
    """Score each sample of the truth. `match` is "allele", "position" or "genotype"."""
    outcomes = []
    for sample, true in truth.items():
        called = calls.get(sample, {})
        matches = _matches(targets, true, called, match)
        scored = []
        for allele, carried in true.items():
            if allele in matches:
                call = called[matches[allele][0]]
                scored.append(ScoredAllele(sample, "found", allele, true=carried, called=call))
            else:
                scored.append(ScoredAllele(sample, "missed", allele, true=carried, called=None))
        used = {allele for matched in matches.values() for allele in matched}
        for allele, carried in called.items():
            if allele not in used:
                scored.append(ScoredAllele(sample, "false", allele, true=None, called=carried))
        outcomes += sorted(scored, key=lambda outcome: outcome.allele)
    return Score(targets, list(truth), outcomes)


def _matches(
    targets: Sequence[Target],
    true: Mapping[Allele, SampleAllele],
    called: Mapping[Allele, SampleAllele],
    match: str,
) -> dict[Allele, list[Allele]]:
    """Map each true allele that was found to the calls that stand for it."""
    matches = {}
    for allele in true.keys() & called.keys():
        if match != "genotype" or true[allele].copies == called[allele].copies:
            matches[allele] = [allele]
    missed, unmatched = sorted(true.keys() - matches), sorted(called.keys() - matches)
    if match == "position":
        for allele, call in _pair_by_position(missed, unmatched).items():
            matches[allele] = [call]
    elif match == "allele":
        matches |= _respelled(targets, missed, unmatched)
    return matches


def _pair_by_position(missed: list[Allele], unmatched: list[Allele]) -> dict[Allele, Allele]:
    """Pair true alleles one to one with calls near them, the nearest first."""
    near = sorted(
        (abs(true.edit.start - call.edit.start), true, call)
        for true in missed
        for call in unmatched
        if true.target == call.target and abs(true.edit.start - call.edit.start) <= NEAR
    )
    pairs: dict[Allele, Allele] = {}
    for _, true, call in near:
        if true not in pairs and call not in pairs.values():
            pairs[true] = call
    return pairs


def _respelled(
    targets: Sequence[Target], missed: list[Allele], unmatched: list[Allele]
) -> dict[Allele, list[Allele]]:
    """Map true alleles to calls nearby that spell the same haplotype in another way."""
    is_true, matches = set(missed), {}
    for cluster in _clusters(sorted(missed + unmatched)):
        true = [allele for allele in cluster if allele in is_true]
        called = [allele for allele in cluster if allele not in is_true]
        if true and called:
            sequence = targets[cluster[0].target].sequence
            true_haplotype = apply_edits(sequence, [allele.edit for allele in true])
            if true_haplotype == apply_edits(sequence, [allele.edit for allele in called]):
                matches.update(dict.fromkeys(true, called))
    return matches


def _clusters(alleles: Sequence[Allele]) -> list[list[Allele]]:
    """Group sorted alleles that each lie close to the one before."""
    clusters: list[list[Allele]] = []
    for allele in alleles:
        last = clusters[-1][-1] if clusters else None
        if last and allele.target == last.target and allele.edit.start <= last.edit.end + 2 * NEAR:
            clusters[-1].append(allele)
        else:
            clusters.append([allele])
    return clusters
