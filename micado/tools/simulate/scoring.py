"""Calls against the truth."""

from __future__ import annotations

import bisect
import json
from collections import Counter, defaultdict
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

NEAR = 10  # bases, when matching by position
_EDGES = 0.01, 0.03, 0.05, 0.1, 0.3
_BINS = "below 1%", "1% to 3%", "3% to 5%", "5% to 10%", "10% to 30%", "30% or more", "not given"
_RESULTS = "found", "missed", "false"


class Held(NamedTuple):
    """How a sample has an allele."""

    copies: int
    fraction: float | None


Allele = tuple[int, Edit]  # a target's number, and an atomic edit of it
Genotypes = dict[str, dict[Allele, Held]]


class ScoredAllele(NamedTuple):
    sample: str
    result: str
    allele: Allele
    true: Held | None
    called: Held | None


def _fraction(values: Mapping[str, str], allele: int) -> float | None:
    try:
        if "AF" in values:
            return float(values["AF"].split(",")[allele - 1])
        reads = [int(count) for count in values["AD"].split(",")]
        return reads[allele] / sum(reads)
    except (KeyError, IndexError, ValueError, ZeroDivisionError):
        return None


def _held(line: VcfLine, allele: int, samples: Sequence[str]) -> Iterator[tuple[str, Held]]:
    if len(line.rest) != 4 + len(samples):
        raise InputError(f"{line.place}: the line does not have a column for each sample.")
    keys = line.rest[3].split(":")
    if "GT" not in keys:
        raise InputError(f"{line.place}: there is no GT field to tell which samples have it.")
    for sample, column in zip(samples, line.rest[4:], strict=True):
        values = dict(zip(keys, column.split(":"), strict=False))
        if copies := values.get("GT", "").replace("|", "/").split("/").count(str(allele)):
            yield sample, Held(copies, _fraction(values, allele))


def read_genotypes(path: Path, targets: Sequence[Target]) -> Genotypes:
    """Each sample's passing alleles, split into atomic edits and left-aligned."""
    columns = [line for line in vcf_header(path) if line.startswith("#CHROM")]
    samples = columns[0].split("\t")[9:] if columns else []
    if not samples:
        raise InputError(f"{path}: not a VCF with sample columns.")
    locator, found = Locator(targets), Genotypes({sample: {} for sample in samples})
    for line in vcf_lines(path):
        if not locator.names.resolve(line.contig) and not targets[0].regions:
            raise InputError(f"{line.place}: {locator.names.complaint(line.contig)}")
        if line.rest[1:2] not in (["PASS"], ["."]):
            continue
        for number, edit in line.edits():
            if not (variant := locator.place(line.contig, edit, line.place)):
                continue
            target, (start, ref, alt) = targets[variant.target], variant.edit
            if target.regions and not any(
                r.start <= target.offset + start < r.end for r in target.regions
            ):
                continue
            atoms = atomic_edits(target.sequence, start, start + len(ref), alt)
            for sample, held in _held(line, number, samples):
                for atom in atoms:
                    before = found[sample].get((variant.target, atom), Held(0, None)).copies
                    found[sample][variant.target, atom] = held._replace(copies=held.copies + before)
    return found


@dataclass(frozen=True)
class Score:
    targets: Sequence[Target]
    samples: list[str]
    outcomes: list[ScoredAllele]

    def groups(self) -> dict[str, dict[str, Counter[str]]]:
        groups: dict[str, dict[str, Counter[str]]] = {
            "type": {kind: Counter() for kind in ("snv", "ins", "del")},
            "fraction": {name: Counter() for name in _BINS},
        }
        for _, result, (target, edit), true, called in self.outcomes:
            kind = edit_type(self.targets[target].sequence, edit).replace("dup", "ins")
            fraction = (true or called or Held(0, None)).fraction
            groups["type"][kind][result] += 1
            groups["fraction"][_BINS[-1 if fraction is None else bisect.bisect(_EDGES, fraction)]][
                result
            ] += 1
        return {by: {name: n for name, n in group.items() if n} for by, group in groups.items()}

    def overall(self) -> Counter[str]:
        return Counter(outcome.result for outcome in self.outcomes)

    def exact_samples(self) -> int:
        return len(self.samples) - len({o.sample for o in self.outcomes if o.result != "found"})

    def as_json(self) -> str:
        document = {
            **figures(self.overall()),
            "samples": len(self.samples),
            "exact_samples": self.exact_samples(),
            "exact_share": self.exact_samples() / len(self.samples),
            **{
                f"by_{by}": {n: figures(c) for n, c in g.items()} for by, g in self.groups().items()
            },
        }
        return json.dumps(document, indent=2)

    def as_text(self, listing: bool = False) -> str:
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
        def shown(held: Held | None) -> str:
            if held is None or held.fraction is None:
                return "-" if held is None else "yes"
            return f"{held.fraction:.2%}" if held.fraction < 0.01 else f"{held.fraction:.1%}"

        rows = [("sample", "mutation", "planted", "called", "result")]
        for sample, result, (number, edit), true, called in self.outcomes:
            position, ref, alt = self.targets[number].vcf_allele(edit)
            name = f"{self.targets[number].contig}:{position} {ref}>{alt}"
            rows.append((sample, name[:60], shown(true), shown(called), result))
        first, second = (max(len(row[column]) for row in rows) for column in (0, 1))
        yield from (f"{a:<{first}}  {b:<{second}}  {c:>7}  {d:>7}  {e}" for a, b, c, d, e in rows)


def figures(counts: Counter[str]) -> dict[str, float | None]:
    found, missed, false = (counts[result] for result in _RESULTS)
    return {
        "found": found,
        "missed": missed,
        "false": false,
        "recall": found / (found + missed) if found + missed else None,
        "precision": found / (found + false) if found + false else None,
    }


def compare(targets: Sequence[Target], truth: Genotypes, calls: Genotypes, match: str) -> Score:
    outcomes = []
    for sample, true in truth.items():
        called = calls.get(sample, {})
        pairs = {allele: allele for allele in true if allele in called}
        if match == "genotype":
            pairs = {a: a for a in pairs if true[a].copies == called[a].copies}
        lost, spare = sorted(true.keys() - pairs), sorted(called.keys() - pairs)
        if match == "position":
            pairs |= _by_position(lost, spare)
        respelled = _respelled(targets, lost, spare) if match == "allele" else {}
        pairs |= {allele: others[0] for allele, others in respelled.items()}
        used = {*pairs.values(), *(other for others in respelled.values() for other in others)}
        own = [
            ScoredAllele(sample, "found", allele, held, called[pairs[allele]])
            if allele in pairs
            else ScoredAllele(sample, "missed", allele, held, None)
            for allele, held in true.items()
        ]
        own += [
            ScoredAllele(sample, "false", a, None, held)
            for a, held in called.items()
            if a not in used
        ]
        outcomes += sorted(own, key=lambda outcome: outcome.allele)
    return Score(targets, list(truth), outcomes)


def _by_position(lost: list[Allele], spare: list[Allele]) -> dict[Allele, Allele]:
    """Pairs one to one, the nearest first."""
    near = sorted(
        (abs(one[1].start - other[1].start), one, other)
        for one in lost
        for other in spare
        if one[0] == other[0] and abs(one[1].start - other[1].start) <= NEAR
    )
    pairs: dict[Allele, Allele] = {}
    for _, one, other in near:
        if one not in pairs and other not in pairs.values():
            pairs[one] = other
    return pairs


def _respelled(
    targets: Sequence[Target], lost: list[Allele], spare: list[Allele]
) -> dict[Allele, list[Allele]]:
    """True alleles whose haplotype some calls nearby spell in another way."""
    clusters: list[dict[bool, list[Allele]]] = []
    last = -1, 0
    for allele, is_true in sorted([*((a, True) for a in lost), *((a, False) for a in spare)]):
        if allele[0] != last[0] or allele[1].start > last[1] + 2 * NEAR:
            clusters.append(defaultdict(list))
        clusters[-1][is_true].append(allele)
        last = allele[0], allele[1].end
    same = {}
    for cluster in clusters:
        if cluster[True] and cluster[False]:
            sequence = targets[cluster[True][0][0]].sequence
            if len({apply_edits(sequence, [e for _, e in side]) for side in cluster.values()}) == 1:
                same.update(dict.fromkeys(cluster[True], cluster[False]))
    return same
