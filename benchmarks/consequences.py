"""Compares consequences and names with SnpEff's, for random edits near the borders in genes."""

from __future__ import annotations

import itertools
import random
import re
import subprocess
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import WORK, installed, print_table
from micado.annotation.annotator import Annotator
from micado.annotation.genetic_codes import genetic_code
from micado.annotation.hgvs import dna_edit
from micado.annotation.protein import short_name
from micado.annotation.transcripts import Transcript, on_other_strand
from micado.assay.reference import read_targets
from micado.model.call import Consequence
from micado.model.edit import Edit, apply_edits, normalised
from micado.model.sequence import reverse_complement
from micado.model.target import Target

_GENES = 20  # half of them on each strand
_EDITS_PER_GENE = 250  # 50 at each kind of border
_SEED = 1
_FLANK = 100  # bases on each side of a transcript, for edits that reach past its ends
_UTR = 60  # bases at each end
_INTRON = 80  # bases: enough that no edit touches both of its splice sites
_CODONS = 90  # about 30 in each exon
_REACH = 9  # an edit starts at most this far from a border
_SENSE_CODONS = [codon for codon, residue in genetic_code(1).residues.items() if residue != "*"]


class Gene(NamedTuple):
    """A random gene of three exons, spelt on its own strand. It has a contig to itself."""

    text: str
    exons: list[tuple[int, int]]
    coding: list[tuple[int, int]]
    reverse: bool


class Comparison(NamedTuple):
    """One edit, as micado and SnpEff annotate it."""

    place: str  # the kind of border that it is near
    edit: Edit  # on the gene's strand
    transcript: Transcript
    ours: Consequence
    theirs: Consequence


def _random_gene(rng: random.Random, reverse: bool) -> Gene:
    def bases(count: int) -> str:
        return "".join(rng.choices("ACGT", k=count))

    coding = (
        "ATG" + "".join(rng.choices(_SENSE_CODONS, k=_CODONS)) + rng.choice(["TAA", "TAG", "TGA"])
    )
    cuts = [0, rng.randint(80, 100), rng.randint(170, 190), len(coding)]
    text, parts = bases(_FLANK + _UTR), []
    for start, end in itertools.pairwise(cuts):
        text += f"GTAAGT{bases(_INTRON - 9)}CAG" if start else ""
        parts.append((len(text), len(text) + end - start))
        text += coding[start:end]
    exons = [(_FLANK, parts[0][1]), parts[1], (parts[2][0], len(text) + _UTR)]
    return Gene(text + bases(_UTR + _FLANK), exons, parts, reverse)


def _gtf_lines(contig: str, gene: Gene) -> Iterator[str]:
    *parts, (start, end) = gene.coding
    whole = gene.exons[0][0], gene.exons[-1][1]
    rows = [("gene", whole, "."), ("transcript", whole, ".")]
    rows += [("exon", span, ".") for span in gene.exons]
    done = 0
    for span in (*parts, (start, end - 3)):
        rows.append(("CDS", span, str(-done % 3)))
        done += span[1] - span[0]
    rows.append(("stop_codon", (end - 3, end), "0"))
    names = f'gene_id "{contig}"; transcript_id "{contig}t"; '
    names += 'gene_biotype "protein_coding"; transcript_biotype "protein_coding";'
    for kind, (low, high), phase in rows:
        if gene.reverse:
            low, high = len(gene.text) - high, len(gene.text) - low
        strand = "-" if gene.reverse else "+"
        yield f"{contig}\t.\t{kind}\t{low + 1}\t{high}\t.\t{strand}\t{phase}\t{names}\n"


def _random_edits(rng: random.Random, gene: Gene) -> Iterator[tuple[str, Edit]]:
    """Yield edits of every kind, each after the kind of border that it is near."""
    borders = {
        "Inside an exon": [start + 40 for start, _ in gene.coding],
        "Start codon": [gene.coding[0][0]],
        "Stop codon": [gene.coding[-1][1] - 3],
        "Splice sites": [end for exon in gene.exons for end in exon][1:-1],
        "Transcript's ends": [gene.exons[0][0], gene.exons[-1][1]],
    }
    for place in itertools.islice(itertools.cycle(borders), _EDITS_PER_GENE):
        start = rng.choice(borders[place]) + rng.randint(-_REACH, _REACH // 2)
        ref = gene.text[start : start + rng.randint(1, 9)]
        new = "".join(rng.choices("ACGT", k=rng.randint(1, 6)))
        other = rng.choice("ACGT".replace(ref[0], ""))
        kinds = (ref[0], other), (ref, ""), ("", ref), ("", new), (ref, new)
        if (edit := Edit(start, *rng.choice(kinds))).ref != edit.alt:
            yield place, normalised(gene.text, edit)


def _snpeff(folder: Path, alleles: list[tuple[Target, Edit]]) -> list[Consequence]:
    """Build a database from the folder's genes, and return SnpEff's entry for each allele."""
    (folder.parent / "snpEff.config").write_text(f"data.dir = .\n{folder.name}.genome : seeded\n")
    lines = ["##fileformat=VCFv4.2", "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"]
    for target, edit in alleles:
        position, ref, alt = target.vcf_allele(edit)
        lines.append(f"{target.contig}\t{position}\t.\t{ref}\t{alt}\t.\t.\t.")
    (folder / "edits.vcf").write_text("\n".join(lines) + "\n")

    def run(command: str, *arguments: str) -> str:
        offline = "-Xms64m", "-c", "snpEff.config", "-noLog", "-nodownload"
        whole = "snpEff", command, *offline, *arguments
        return subprocess.check_output(whole, cwd=folder.parent, text=True)

    run("build", "-gtf22", "-noCheckCds", "-noCheckProtein", folder.name)
    found = []
    for line in run("ann", "-noStats", folder.name, f"{folder.name}/edits.vcf").splitlines():
        if not line.startswith("#") and line.count("\t") > 6:
            found.append(_parse_ann(line))
    return found


def _parse_ann(line: str) -> Consequence:
    """Read a VCF line's ANN, from the entries for transcripts if it has any."""
    entries = [entry.split("|") for entry in re.findall(r"ANN=([^;]*)", line)[0].split(",")]
    entries = [entry for entry in entries if entry[5] == "transcript"] or entries
    terms = tuple(term for entry in entries for term in entry[1].split("&"))
    _, _, impact, *_, hgvs_c, hgvs_p, _, _, _, distance, _ = entries[0]
    return Consequence(terms, impact, hgvs_c=hgvs_c, hgvs_p=hgvs_p, distance=distance)


def _write_genes(genes: dict[str, Gene], reference: Path, annotation: Path) -> None:
    with reference.open("w") as sequences, annotation.open("w") as rows:
        for contig, gene in genes.items():
            sequence = reverse_complement(gene.text) if gene.reverse else gene.text
            sequences.write(f">{contig}\n{sequence}\n")
            rows.writelines(_gtf_lines(contig, gene))


def comparisons() -> list[Comparison]:
    """Draw the genes and their edits, and have both programs annotate each edit."""
    rng, folder = random.Random(_SEED), WORK / "consequences" / "seeded"
    folder.mkdir(parents=True, exist_ok=True)
    genes = {f"g{number}": _random_gene(rng, number % 2 == 1) for number in range(_GENES)}
    reference, annotation = folder / "sequences.fa", folder / "genes.gtf"
    _write_genes(genes, reference, annotation)
    targets = read_targets(reference)
    annotator = Annotator(reference, targets, annotation, [])
    drawn, alleles = [], []
    for placed, gene in zip(annotator.placed, genes.values(), strict=True):
        target = placed.target
        for place, edit in dict.fromkeys(_random_edits(rng, gene)):
            on_target = on_other_strand(edit, len(gene.text)) if gene.reverse else edit
            alleles.append((target, normalised(target.sequence, on_target)))
            ours = annotator.annotation_of(*alleles[-1]).consequences[0]
            drawn.append((place, edit, placed.transcript, ours))
    return [
        Comparison(*fields, theirs)
        for fields, theirs in zip(drawn, _snpeff(folder, alleles), strict=True)
    ]


def _dna_difference(comparison: Comparison) -> str:
    """Say why the two c. names differ; nothing if they agree."""
    # SnpEff lists the bases that are deleted or duplicated, which current HGVS does not.
    theirs = re.sub(r"(del|dup)[ACGT]+", r"\1", comparison.theirs.hgvs_c)
    if theirs == comparison.ours.hgvs_c:
        return ""

    def is_the_edit(name: str) -> bool:
        edit, text = dna_edit(comparison.transcript, name), comparison.transcript.text
        return bool(edit and apply_edits(text, [edit]) == apply_edits(text, [comparison.edit]))

    if not is_the_edit(comparison.ours.hgvs_c):
        return "micado's name is of another sequence"
    if not is_the_edit(theirs):
        return "SnpEff's name is of another sequence"
    return "An inversion" if "inv" in comparison.ours.hgvs_c else "SnpEff's name is not the most 3'"


def _impact_difference(comparison: Comparison) -> str:
    """Say why the two impacts differ; nothing if they agree."""
    ours, theirs = comparison.ours, comparison.theirs
    if ours.impact == theirs.impact:
        return ""
    if "premature_start_codon" in theirs.terms[0]:
        return "A new ATG in the 5' UTR"
    if comparison.place == "Transcript's ends" and theirs.terms[0] == "splice_region_variant":
        return "SnpEff has a splice region at the transcript's end"
    if ours.terms[0] in ("5_prime_UTR_variant", "3_prime_UTR_variant", "stop_retained_variant"):
        return "The edited gene still has its start or stop codon"
    if any(term.startswith("splice") for term in (*ours.terms, *theirs.terms)) and (
        not comparison.edit.ref or not comparison.edit.alt
    ):
        return "An indel at the edge of a splice site or region"
    if _same_change(ours.hgvs_p, theirs.hgvs_p) and theirs.terms[0].startswith("stop_"):
        return "SnpEff's term has a stop that its own name has not"
    return "Other"


def _protein_difference(comparison: Comparison) -> str:
    """Say why the two p. names differ, where the impacts agree.

    Frameshifts are compared by their first changed residue.
    """
    ours, theirs = comparison.ours.hgvs_p, comparison.theirs.hgvs_p
    if _impact_difference(comparison) or ours == theirs or _same_change(ours, theirs):
        return ""
    if ours in ("p.?", "p.(Met1?)"):
        return "micado predicts nothing for a lost start or a doubtful splice site"
    if "stop_lost" in comparison.ours.terms or "ext" in ours:
        return "micado reads through the stop codon"
    if ours.endswith("Ter)"):
        return "A new stop codon at once, or inside the new residues"
    if "missense_variant" in comparison.ours.terms and "delins" in ours:
        return "Several residues replaced"
    if not theirs or "splice_donor_variant" in comparison.theirs.terms:
        return "An indel that leaves the splice site whole"
    if re.search("del|dup|fs", ours):
        return "SnpEff names an earlier residue, or an insertion for a dup"
    return "Other"


def _same_change(ours: str, theirs: str) -> bool:
    return bool(ours and theirs) and short_name(ours) == short_name(theirs)


def report() -> None:
    """Print how often the programs agree near each kind of border, and why they differ."""
    if not installed("snpEff"):
        print("snpEff is not installed.")
        return
    compared = comparisons()
    differences = {"c. name": _dna_difference, "Impact": _impact_difference}
    differences["p. name"] = _protein_difference

    def agreement(place: str, group: list[Comparison]) -> list[object]:
        named = [
            one
            for one in group
            if one.ours.hgvs_p and one.theirs.hgvs_p and not _impact_difference(one)
        ]
        shares = (
            f"{sum(not differ(comparison) for comparison in among) / len(among):.1%}"
            if among
            else ""
            for differ, among in zip(differences.values(), (group, group, named), strict=True)
        )
        return [place, len(group), *shares]

    places = dict.fromkeys(comparison.place for comparison in compared)
    rows = [agreement(place, [one for one in compared if one.place == place]) for place in places]
    print_table(("Edits near", "Edits", *differences), [*rows, agreement("All", compared)])
    print()
    kinds = (
        (field, kind, count)
        for field, differ in differences.items()
        for kind, count in Counter(filter(None, map(differ, compared))).most_common()
    )
    print_table(("In", "Difference", "Edits"), kinds)
