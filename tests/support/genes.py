"""Small genes, drawn as text and written in each annotation format."""

import re

from Bio.Seq import Seq
from Bio.SeqFeature import SeqFeature, SimpleLocation
from Bio.SeqRecord import SeqRecord

from micado.annotation.annotator import Annotator
from micado.annotation.transcripts import on_other_strand
from micado.assay.reference import read_targets
from micado.model.edit import Edit, normalised
from micado.model.sequence import reverse_complement
from tests.support.builders import fasta


class Drawn:
    """A locus with [exons] and (coding parts); spaces are ignored.

    A coding part that opens with < starts a base early, and {braces} mark a selenocysteine.
    """

    def __init__(self, drawing, reverse=False, contig="c"):
        self.reverse, self.contig, self.text = reverse, contig, ""
        marks = {mark: [] for mark in "[](){}"}
        for letter in drawing.replace(" ", ""):
            if letter == "<":
                marks["("].append(len(self.text) - 1)
            elif letter in marks:
                marks[letter].append(len(self.text))
            else:
                self.text += letter
        self.exons, self.coding, self.recoded = (
            list(zip(marks[opening], marks[closing], strict=True))
            for opening, closing in ("[]", "()", "{}")
        )
        self.sequence = reverse_complement(self.text) if reverse else self.text

    def span(self, start, end):
        """Converts a span of the drawing to one of the contig, which may be its other strand."""
        return (len(self.text) - end, len(self.text) - start) if self.reverse else (start, end)

    def row(self, kind, span, attributes):
        """One row of GFF3 or GTF for a span of the drawing."""
        start, end = self.span(*span)
        strand = "-" if self.reverse else "+"
        return f"{self.contig}\t.\t{kind}\t{start + 1}\t{end}\t.\t{strand}\t0\t{attributes}\n"

    def gff3(self):
        spans = self.exons or self.coding
        whole = spans[0][0], spans[-1][1]
        rows = [self.row("gene", whole, "ID=G;Name=G")]
        rows += [self.row("mRNA", whole, "ID=T;Parent=G")] if self.exons else []
        rows += [self.row("exon", span, "Parent=T") for span in self.exons]
        parent = "T" if self.exons else "G"
        rows += [self.row("CDS", span, f"ID=P;Parent={parent}") for span in self.coding]
        selenocysteine = "stop_codon_redefined_as_selenocysteine"
        return "".join(rows + [self.row(selenocysteine, s, "Parent=P") for s in self.recoded])

    def gtf(self):
        *parts, (start, end) = self.coding
        stop = sum(end - start for start, end in self.coding) % 3 or 3
        rows = [("exon", span) for span in self.exons]
        rows += [("CDS", span) for span in [*parts, (start, end - stop)]]
        rows += [("stop_codon", (end - stop, end))]
        rows += [("Selenocysteine", span) for span in self.recoded]
        return "".join(self.row(*row, 'gene_id "G"; transcript_id "T";') for row in rows)

    def genbank(self, molecule="DNA", peptides=(), **qualifiers):
        def feature(kind, spans, **notes):
            strand = -1 if self.reverse else 1
            first, *rest = (SimpleLocation(*self.span(*span), strand) for span in spans)
            return SeqFeature(sum(rest, first), type=kind, qualifiers=notes)

        for start, end in (self.span(*span) for span in self.recoded):
            place = f"complement({start + 1}..{end})" if self.reverse else f"{start + 1}..{end}"
            qualifiers.setdefault("transl_except", []).append(f"(pos:{place},aa:Sec)")
        record = SeqRecord(Seq(self.sequence), self.contig, self.contig)
        record.annotations["molecule_type"] = molecule
        record.features = [feature("mRNA", self.exons, gene="G")] if self.exons else []
        record.features.append(feature("CDS", self.coding, gene="G", **qualifiers))
        record.features += [feature("mat_peptide", [at], product=name) for name, at in peptides]
        return record.format("genbank")

    def annotate(self, folder, annotation):
        """Reads an annotation's text; `consequences` and `named` then use it."""
        (folder / "genes").write_text(annotation)
        reference = fasta(folder / "locus.fa", **{self.contig: self.sequence})
        (self.target,) = targets = read_targets(reference)
        self.annotator = Annotator(reference, targets, folder / "genes", [])
        return self

    def consequences(self, edit):
        """The consequences of an edit of the drawing, the most telling first."""
        edit = on_other_strand(edit, len(self.text)) if self.reverse else edit
        return self.annotator.annotation_of(
            self.target, normalised(self.sequence, edit)
        ).consequences

    def edit(self, change):
        """Parses a change such as AC[GT>A]CC: GT becomes A, at the one place with these bases."""
        before, ref, alt, after = re.fullmatch(r"(\w*)\[(\w*)>(\w*)\](\w*)", change).groups()
        (found,) = re.finditer(f"(?={before}{ref}{after})", self.text)
        return Edit(found.start() + len(before), ref, alt)

    def named(self, change):
        """The first consequence's two names and its terms, in a line."""
        first = self.consequences(self.edit(change))[0]
        terms = (term.removesuffix("_variant") for term in first.terms)
        return " ".join(filter(None, (first.hgvs_c, first.hgvs_p, *terms)))
