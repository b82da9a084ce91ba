"""Primers are paired by where they lie. Whatever is left over is named."""

import random

import openpyxl
import pytest

import micado
from micado.assay.primers import read_scheme
from micado.model.sequence import reverse_complement
from micado.model.target import Target
from tests.support.builders import Lab, dna, fasta, table

GENE = dna(1500)


def left(start):
    return GENE[start : start + 20]


def right(end):
    return reverse_complement(GENE[end - 20 : end])


F1, R1, F2, R2 = left(0), right(300), left(400), right(700)
BOTH = [(20, 280), (420, 680)]


@pytest.fixture
def read(tmp_path):
    def read(text):
        path = tmp_path / "primers.txt"
        path.write_text(text)
        return read_scheme(path, [Target("gene", GENE)])

    return read


def spans(scheme):
    return [(insert.start, insert.end) for insert in scheme.inserts]


def listed(names, sequences=(F1, R1, F2, R2)):
    return "".join(f"{n},{s}\n" for n, s in zip(names.split(), sequences, strict=True))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (listed("ex5_F ex5_R ex7-fwd ex7-rev"), "ex5 ex7"),
        (listed("TP53_F1 TP53_R1 TP53_F2 TP53_R2"), "TP53_1 TP53_2"),
        (listed("TP53_F1 TP53_R1 KRAS_F1 KRAS_R1"), "TP53 KRAS"),
        (listed("TP53_F_ex5 TP53_R_ex5 TP53_F_ex7 TP53_R_ex7"), "TP53_ex5 TP53_ex7"),
        (listed("RSV-F_1_LEFT_1 RSV-F_1_RIGHT_1 RSV-F_2_LEFT_1 RSV-F_2_RIGHT_1"),
         "RSV-F_1 RSV-F_2"),
        (listed("p_R175H_LEFT p_R175H_RIGHT p_F270L_LEFT p_F270L_RIGHT"), "p_R175H p_F270L"),
        (listed("5F 5R 7F 7R"), "5 7"),
        (listed("27F 338R 515F 806R"), "27F+338R 515F+806R"),
        (listed("a_R a_F b_R b_F"), "a b"),
        (listed("a_F b_R b_F a_R"), "a_F+b_R b_F+a_R"),
        (listed("1,x_F 2,x_R 3,y_F 4,y_R"), "x y"),
        (listed("TP53,5,F TP53,5,R TP53,7,F TP53,7,R"), "TP53_5 TP53_7"),
        (f"gene,exon,forward,reverse\nTP53,5,{F1},{R1}\nTP53,7,{F2},{R2}\n", "TP53_5 TP53_7"),
        (f"a,1,300,{F1},{R1}\nb,401,700,{F2},{R2}\n", "a b"),
        (f"id,fwd,probe,rev\na,{F1},{left(99)},{R1}\nb,{F2},FAM-{left(499)}-BHQ1,{R2}\n", "a b"),
        (f'"a,{F1},{R1}\nb,{F2},{R2}\n', "a b"),
        (f"tm,forward,reverse,amplicon\n58.5,{F1},{R1},a\n60.1,{F2},{R2},b\n", "a b"),
        (f"\x1b[32ma\x1b[0m,{F1},{R1}\nb\0,{F2},{R2}\n", "a b"),
        (f">a_F\n{F1}\n>a_R\n{R1}\n>b_F\n{F2}\n>b_R\n{R2}\n", "a b"),
        (f"{R2}\n{F1}\n{F2}\n{R1}\n", "gene:21-280 gene:421-680"),
        ("".join(f"gene\t{a}\t{a + 20}\tRSV-F_{n}\n" for a, n in
                 ((0, "1_LEFT"), (280, "1_RIGHT"), (400, "2_LEFT"), (680, "2_RIGHT"))),
         "RSV-F_1 RSV-F_2"),
    ],
)  # fmt: skip
def test_ordinary_names_and_layouts(read, caplog, text, names):
    scheme = read(text)
    assert (spans(scheme), scheme.lost, caplog.text) == (BOTH, (), "")
    assert [insert.name for insert in scheme.inserts] == names.split()


@pytest.mark.parametrize(
    "form",
    [
        "[FAM]{}",
        "/5Phos/{}",
        "6-FAM-{}",
        "5'-HEX-{}-3'",
        "5\u2032-(Cy5) {} -3\u2032",
        "/56-FAM/{}/3SpC3/",
        "Biotin-TEG-{}",
        "[Btn]{}[SpcC3]",
    ],
)
def test_labels_are_read(read, form):
    assert read(f"a,{form.format(F1)},{R1}\n").primers == read(f"a,{F1},{R1}\n").primers


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (listed("a_LEFT a_LEFT_alt1 a_RIGHT", (F1, left(30), R1)), [(50, 280)]),
        (
            listed("a_LEFT_1 a_LEFT_2 a_RIGHT_1 a_RIGHT_2", (F1, left(9), R1, right(290))),
            [(29, 270)],
        ),
        (f"outer,{F1},{R2}\ninner,{left(100)},{right(600)}\n", [(20, 680), (120, 580)]),
        (f"a,{F1},{R2}\nb,{F2},{R2}\n", [(20, 680), (420, 680)]),
        (listed("a_F b_F common_R", (F1, F2, R2)), [(20, 680), (420, 680)]),
        (listed("a_F a_R b_F b_R", (left(1300), right(200), F2, R2)), None),
        (f"{left(1300)}\n{right(200)}\n{F2}\n{R2}\n", None),
    ],
)
def test_alternative_nested_shared_and_circular_primers(read, text, expected):
    scheme = read(text)
    assert (spans(scheme), scheme.lost) == (expected or [(420, 680), (1320, 1500), (0, 180)], ())


@pytest.mark.parametrize("seed", range(20))
def test_tiles_are_paired_with_no_names_in_any_order(read, seed):
    rng, tiles, start = random.Random(seed), [], 0
    while start < 1100:
        tiles.append((start, start + rng.randint(250, 400)))
        start = tiles[-1][1] + rng.randint(-120, 30)
    lines = [primer for start, end in tiles for primer in (left(start), right(end))]
    rng.shuffle(lines)
    assert spans(read("\n".join(lines))) == [(start + 20, end - 20) for start, end in tiles]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (f"b_F,{F2}", ["b_F (line 3) is not paired"]),
        (f"b_F,{F2}\nb_R,{dna(20, 5)}", ["b_R (line 4) is not on", "b_F (line 3) is not paired"]),
        (f"b_F,{F2}\nb_R,{reverse_complement(R2)}", ["b_F (line 3), b_R (line 4) is not paired"]),
        (f"b_F,{F2}\nb_R,{R2[:15]}?{R2[15:]}", ["b_R (line 4) cannot be read"]),
        (f"b_F,{F2}\nb_R,{R2[:12]}", ["b_R (line 4) cannot be read"]),
    ],
)  # fmt: skip
def test_a_primer_that_is_not_placed_or_paired_is_named(read, caplog, row, words):
    scheme = read(f"a_F,{F1}\na_R,{R1}\n{row}\n")
    assert spans(scheme) == BOTH[:1]
    assert "b_F (line 3)" in scheme.lost
    assert all(text in caplog.text for text in words)


def test_a_tile_with_no_partner_is_not_paired_across_the_overlap(read, caplog):
    scheme = read(listed("a_F a_R b_F c_F c_R", (F1, R1, left(230), left(480), right(800))))
    assert spans(scheme) == [(20, 280), (250, 780), (500, 780)]
    assert "b_F (line 3) has no partner" in caplog.text


def test_no_sample_is_negative_while_an_amplicon_is_unknown(tmp_path):
    lab, primers = Lab(tmp_path, GENE), tmp_path / "primers.csv"
    lab.write("S", [GENE[:300]] * 50)
    for rows, result in (("", "negative"), (f"b,{F2},{dna(20, 5)}", "incomplete")):
        primers.write_text(f"a,{F1},{R1}\n{rows}")
        lab.call(primers=primers)
        assert lab.result.results == {"S": result}


def test_an_amplicon_across_the_origin_is_judged_on_both_sides(tmp_path):
    lab, primers = Lab(tmp_path, GENE), tmp_path / "primers.csv"
    primers.write_text(f"a,{left(1300)},{right(200)}\n")
    lab.write("whole", [GENE[1300:] + GENE[:200]] * 50)
    lab.write("half", [GENE[1300:]] * 50)
    lab.call(primers=primers)
    assert lab.result.results == {"whole": "negative", "half": "incomplete"}


def test_an_amplicon_on_two_splice_forms_is_one(tmp_path):
    lab, primers = Lab(tmp_path, GENE), tmp_path / "primers.csv"
    fasta(lab.fasta, long=GENE, short=GENE[:900] + GENE[1000:])
    primers.write_text(f"{F1}\n{R1}\n")
    lab.write("S", [GENE[:300]] * 50)
    lab.call({"qc": tmp_path / "qc.tsv"}, primers=primers)
    rows = table((tmp_path / "qc.tsv").read_text())
    assert [(row["amplicon"], row["result"]) for row in rows] == [("long:21-280", "negative")]


def test_evidence_that_knew_no_labelled_primer_still_opens(tmp_path):
    lab, primers, saved = Lab(tmp_path, GENE), tmp_path / "primers.csv", tmp_path / "S.evidence"
    primers.write_text(f"a_R,{R1}\n")
    micado.scan(
        lab.fasta, lab.write("S", [GENE[:300]] * 50), saved, micado.Settings(primers=primers)
    )
    primers.write_text(f"a_F,[FAM]{F1}\na_R,{R1}\n")
    lab.call(reads=saved, primers=primers)
    assert lab.warning("without the labelled primers")
    primers.write_text(f"a_F,[FAM]{F1}\na_R,{R2}\n")
    with pytest.raises(micado.InputError, match="another --primers"):
        lab.call(reads=saved, primers=primers)


def test_every_worksheet_of_a_workbook_is_read(tmp_path, caplog):
    book = openpyxl.Workbook()
    for row in (["Panel 3"], [], ["name", "forward", "reverse"], ["ex5, long", f"[FAM]{F1}", R1]):
        book.active.append(row)
    pool = book.create_sheet("pool 2")
    for row in ([f"ex7_F {F2}"], ["ex7_R", f"{R2[:10]}\n{R2[10:]}"], ["other_F", dna(20, 9)]):
        pool.append(row)
    book.save(tmp_path / "primers.xlsx")
    scheme = read_scheme(tmp_path / "primers.xlsx", [Target("gene", GENE)])
    assert spans(scheme) == BOTH
    assert [insert.name for insert in scheme.inserts] == ["ex5, long", "ex7"]
    assert "other_F (worksheet 'pool 2', row 3) is not on the reference" in caplog.text
