"""`micado correct` on public reads of a human genome. See docs/development.md."""

import pysam

from tests.support.builders import run, table


def mismatches(path, reference):
    with pysam.AlignmentFile(path) as file:
        return sum(
            bases[at] != reference[place]
            for record in file
            if not record.is_unmapped and (bases := record.query_sequence)
            for at, place in record.get_aligned_pairs(matches_only=True)
        )


def test_na12878_loses_its_errors_and_keeps_its_variants(real, tmp_path):
    folder = real / "judged" / "na12878-100kb"
    fasta, before = folder / "reference.fa", folder / "reads" / "NA12878.bam"
    reference = "".join(fasta.read_text().splitlines()[1:]).upper()
    assert "amplicons" not in run("correct", "-o", tmp_path, before).stderr
    after = tmp_path / before.name
    assert mismatches(after, reference) < 0.6 * mismatches(before, reference)

    run("call", "-r", fasta, "--ploidy", 2, "-o", tmp_path / "a.vcf", after)
    with pysam.VariantFile(tmp_path / "a.vcf") as calls:
        called = {(call.pos, call.alts[0]) for call in calls if "PASS" in call.filter}
    true = {
        (int(row["pos"]), row["alt"])
        for row in table((folder / "answer.tsv").read_text())
        if len(row["ref"] + row["alt"]) == 2 and "1" in row["expect"]
    }
    assert len(true & called) >= 0.99 * len(true) > 100
