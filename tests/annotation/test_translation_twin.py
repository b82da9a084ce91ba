"""Each protein name, applied to the protein, must give what the edited gene translates to."""

import itertools
import random
import re
from collections import Counter

import pytest
from Bio.Seq import translate
from Bio.SeqUtils import seq1

from micado.annotation.hgvs import dna_edit
from micado.model.edit import Edit, apply_edits, trimmed
from tests.support.genes import Drawn

# Something in the middle of the gene: as drawn, and as the ribosome reads it. Edits keep off it,
# so the twin finds it again by its bases. The twin's selenocysteine is NNN.
MIDDLES = {
    "plain": ("CCGCGCGGCCCG", "CCGCGCGGCCCG"),
    "intron": ("CCGCG)]GTCCGGCCGCGGCCAG[(CGGCCCG", "CCGCGCGGCCCG"),
    "slippage -1": ("CCGCGC)<GGCCG", "CCGCGCCGGCCG"),
    "slippage +1": ("CCGCGC)A(GGCCCG", "CCGCGCGGCCCG"),
    "selenocysteine": ("CCGCGC{TGA}CCG", "CCGCGCTGACCG"),
}
NAME = re.compile(
    r"p\.\((?P<first>\D+)(?P<start>\d+)(?:_(?P<last>\D+)(?P<end>\d+))?"
    r"(?P<how>=|dup|delins|del|ins|)(?P<new>(?:[A-Z][a-z]{2})*)(?:(?P<on>fs|ext)Ter(?P<to>\d+|\?))?\)"
)


def drawn_gene(rng, middle, reverse):
    """Few letters make repeats, and starts and stops in every frame."""

    def bases(count):
        return "".join(rng.choices("AAATTGGC", k=count))

    def codons(count):
        drawn = (bases(3) for _ in range(1000))
        return "".join([codon for codon in drawn if translate(codon) != "*"][:count])

    coding = f"ATG{codons(8)}{middle}{codons(8)}{rng.choice(['TAA', 'TAG', 'TGA'])}"
    return Drawn(f"{bases(20)}[{bases(25)}({coding}){bases(40)}]{bases(20)}", reverse)


def random_edit(rng, text, near):
    start, size = near + rng.randint(-9, 6), rng.choice([1, 1, 2, 3, 3, 4, 6, 7, 9])
    ref, new = text[start : start + size], "".join(rng.choices("ATG", k=rng.randint(1, 6)))
    kinds = (ref[0], new[0]), (ref, ""), ("", ref), ("", new), (ref, new)
    return trimmed(Edit(start, *rng.choice(kinds)))


def spellings(text, edit):
    """Every edit of the same size that gives the same sequence."""
    edited = apply_edits(text, [edit])
    for start in range(edit.start - 20, edit.start + 20):
        other = Edit(start, text[start:][: len(edit.ref)], edited[start:][: len(edit.alt)])
        if apply_edits(text, [other]) == edited:
            yield other


def twin(gene, edit, middle):
    """The protein of the edited gene, with its stop if it has one; None if it has no start."""
    start, others = gene.coding[0][0], list(spellings(gene.text, edit))
    edited = apply_edits(gene.text[: gene.exons[-1][1]], [edit])
    before = any(other.end <= start for other in others)
    after = any(other.start >= start + 3 for other in others)
    is_delins = edit.ref and edit.alt
    spans_start = is_delins and edit.start < start and edit.start <= start + edit.growth
    moved = spans_start and edited.startswith("ATG", start + edit.growth)
    is_replaced = start < edit.start + len(edit.alt)
    if moved or (before and not (after and edit.growth > 0)):
        start += edit.growth
    elif not after and not (is_delins and edited.startswith("ATG", start) and is_replaced):
        return None
    drawn, read = MIDDLES[middle]
    rna = edited[start:].replace(re.sub("[^ACGT]", "", drawn), read)
    if middle == "selenocysteine" and rna.index(read) % 3 == 0:
        rna = rna.replace(read, read.replace("TGA", "NNN"))
    protein = translate(rna[: len(rna) // 3 * 3]).replace("X", "U")
    return "".join(protein.partition("*")[:2])


def pattern_of(name, protein):
    """What a name says that the protein becomes, as a regular expression."""
    part = NAME.fullmatch(name)
    start, end = int(part["start"]) - 1, int(part["end"] or part["start"])
    assert protein[start] + protein[end - 1] == seq1(
        part["first"] + (part["last"] or part["first"])
    )
    new = seq1(part["new"])
    if part["on"]:
        assert new != protein[start]
        rest = "[A-Z]*[*]?"
        if part["to"] != "?":
            rest = f"[A-Z]{{{int(part['to']) - (2 if part['on'] == 'fs' else 1)}}}[*]"
        return protein[:start] + new + rest
    old = protein[start:end]
    changed = {"=": old, "dup": old * 2, "ins": old[0] + new + old[-1]}.get(part["how"], new)
    if part["how"] in ("del", "dup"):  # as far towards the end as it goes
        assert protein[end] != protein[start]
    return re.escape("".join((protein[:start] + changed + protein[end:]).partition("*")[:2]))


@pytest.mark.parametrize("middle", MIDDLES)
def test_names_say_what_the_edited_gene_translates_to(tmp_path, middle):
    rng, seen = random.Random(middle), Counter()
    for form, reverse in itertools.product(("gff3", "gtf", "genbank"), (False, True)):
        gene = drawn_gene(rng, MIDDLES[middle][0], reverse)
        gene.annotate(tmp_path, getattr(gene, form)())
        first, end = gene.coding[0][0], gene.coding[-1][1]
        protein = twin(gene, Edit(0, "", ""), middle)
        for _ in range(80):
            edit = random_edit(rng, gene.text, rng.choice([first, first + 9, end - 9, end]))
            is_inside = (
                first + 27 < e.end and e.start < end - 27 for e in spellings(gene.text, edit)
            )
            if edit.ref == edit.alt or any(is_inside):
                continue
            (found,) = gene.consequences(edit)
            expected, why = twin(gene, edit, middle), (gene.text, edit, found)
            read_back = dna_edit(gene.annotator.placed[0].transcript, found.hgvs_c)
            assert apply_edits(gene.text, [read_back]) == apply_edits(gene.text, [edit]), why
            seen.update(found.terms)
            assert ("start_lost" in found.terms) == (expected is None), why
            if expected is None:
                assert found.hgvs_p == "p.(Met1?)", why
                continue
            assert (found.impact in ("LOW", "MODIFIER")) == (expected == protein), why
            if found.hgvs_p == "p.?":  # only a frame that is lost before slippage is unknown
                assert "slippage" in middle, why
            elif found.hgvs_p:
                assert re.fullmatch(pattern_of(found.hgvs_p, protein), expected), (expected, *why)
            if "Ter?" in found.hgvs_p and "slippage" not in middle:
                assert "*" not in expected, why
    assert min(seen[term] for term in ("start_lost", "stop_lost", "frameshift_variant")) > 10
