"""The table reader: workbooks, and quotes."""

import csv
import datetime
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from micado import InputError
from micado.assay.primers import read_scheme
from micado.formats.delimited import split_rows
from micado.formats.regions import read_regions
from micado.formats.tables import read_table
from micado.model.sequence import reverse_complement
from micado.model.target import Region, Target
from tests.support.builders import dna, snv, table
from tests.support.workbooks import workbook


def rows_of(path):
    return read_table(path, {"name": ["name"], "value": ["value"]}, bool, "a column 'name'")


def pairs(path):
    return [(row.get("name"), row.get("value")) for row in rows_of(path)]


def test_cells_are_read_as_they_were_typed(tmp_path):
    def change(book):
        book["Run"]["A5"].number_format = "000"
        book["Run"]["Z1048576"].number_format = "0.00"
        book["Run"].merge_cells("B7:B8")

    rows = [["Run 12"], [], ["Name", "Value"], [12.0, 7675088], [7, 0.1 + 0.2, "a margin note"]]
    rows += [[datetime.date(2024, 3, 1), True], ["a", "both"], ["b"], [None, " "]]
    path = workbook(tmp_path / "t.dat", change, Run=rows)
    assert pairs(path) == [
        ("12", "7675088"),
        ("007", "0.3"),
        ("2024-03-01", "TRUE"),
        ("a", "both"),
        ("b", "both"),
    ]
    assert rows_of(path)[0].place == f"{path}, worksheet 'Run', row 4"


def test_every_worksheet_is_read_or_named(tmp_path, caplog):
    path = workbook(
        tmp_path / "t.xlsx",
        lambda book: setattr(book["Old"], "sheet_state", "hidden"),
        Notes=[["Ask the lab"]],
        One=[["name", "value"], ["a", 1]],
        Two=[["value", "name"], [2, "b"]],
        Old=[["name"], ["c"]],
    )
    assert pairs(path) == [("a", "1"), ("b", "2")]
    assert "'Notes'" in caplog.text
    assert "'Old'" in caplog.text


def test_workbooks_that_cannot_be_read_are_refused(tmp_path):
    path = workbook(tmp_path / "t.xlsx", One=[["name", "value"], ["a", "=1+1"]])
    with pytest.raises(InputError, match="cell B2: the formula has no stored result"):
        pairs(path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="truncated or damaged"):
        pairs(path)
    path.write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    with pytest.raises(InputError, match=r"\(\.xls\).*Save it as \.xlsx"):
        pairs(path)


def test_primers_regions_and_catalogues_come_in_workbooks(lab):
    gene, edit = lab.reference, snv(lab.reference, 100)
    rows = [["name", "forward", "reverse"], ["A", gene[:20], reverse_complement(gene[-20:])]]
    scheme = read_scheme(workbook(lab.folder / "p.xlsx", P=rows), [Target("gene", gene)])
    assert [primer[1:3] for primer in scheme.primers] == [(0, 20), (480, 500)]
    regions = workbook(lab.folder / "r.xlsx", R=[["gene", 5, 9.0, "exon 1"]])
    assert read_regions(regions) == [Region("gene", 5, 9, "exon 1")]
    rows = [["pos", "ref", "alt", "class"], [*lab.allele(edit), "Pathogenic"]]
    lab.add("S", (0.5, edit), depth=60)
    table = lab.folder / "calls.tsv"
    lab.call({"table": table}, catalogs=[workbook(lab.folder / "c.xlsx", C=rows)])
    assert "Pathogenic" in table.read_text()


@pytest.mark.parametrize("delimiter", [",", ";", "\t", ", "])
@pytest.mark.parametrize(
    "body",
    [
        'a|1|"open\nb|2|x\nc|3|x',
        'a|1|"open\nb|2|"shut"\nc|3|x',
        'a|1|"open\nb|2|x\nc|3|5"',
        'a|1|"\nb|2|"\nc|3|x',
        'a|"1|x\nb|2|x\nc|3|x\n',
        '"a|1|x\nb|2|x\nc|3|x\n',
    ],
)
def test_an_unclosed_quote_swallows_no_row(tmp_path, caplog, body, delimiter):
    (path := tmp_path / "t.csv").write_text(f"name|value|note\n{body}".replace("|", delimiter))
    assert pairs(path) == [("a", "1"), ("b", "2"), ("c", "3")]
    assert "line 2" in caplog.text


def test_empty_cells_between_tabs_keep_their_places():
    assert next(split_rows('"a"\t\t"b"', "\t")).cells == ["a", "", "b"]


NOTES = st.lists(st.sampled_from(["a", "b c", ", d", "; e", '"', "\n", dna(5)])).map("".join)


@given(st.lists(st.tuples(NOTES, NOTES), max_size=5), st.sampled_from(",;\t"))
def test_what_a_spreadsheet_quotes_comes_back_whole(notes, delimiter):
    rows, text = [["name", *pair] for pair in notes], io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    assert [line.cells for line in split_rows(text.getvalue(), delimiter)] == [*rows, [""]]


def test_a_catalogues_column_keeps_its_name_beside_a_later_one_of_ours(lab):
    edit = snv(lab.reference, 99)
    lab.add("S", (0.5, edit), depth=60)
    catalog, calls = lab.folder / "known.tsv", lab.folder / "calls.tsv"
    catalog.write_text(
        "chrom\tpos\tref\talt\texon\ngene\t{}\t{}\t{}\t7\n".format(*lab.allele(edit))
    )
    lab.call({"table": calls}, catalogs=[catalog])
    (row,) = table(calls.read_text())
    assert (row["exon"], row["transcript_exon"]) == ("7", "")
