"""A sample sheet is read however a spreadsheet saved it, and refused where it is in doubt."""

import pytest

from micado import InputError
from micado.samples.sheet import read_sheet
from tests.support.builders import (
    fastq,
)
from tests.support.read_files import (
    READS,
    saved_as,
    written,
)
from tests.support.run_folders import samples_in


def test_a_sheet_pairs_its_two_columns_lane_by_lane(tmp_path):
    for name in "abcd":
        fastq(tmp_path / f"{name}.fq", READS)
    sheet = written(tmp_path / "s.csv", "sample,fastq_1,fastq_2\nS,a.fq;b.fq,c.fq;d.fq\n")
    assert samples_in(samples=sheet) == {"S": ["a.fq", "c.fq", "b.fq", "d.fq"]}


@saved_as
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_sheets_survive_spreadsheets(tmp_path, save, separator):
    files = [fastq(tmp_path / "in" / name, READS) for name in ("Zoë 1.fq", "b1.fq", "b2.fq")]
    rows = [
        ["Run 12", "", ""],
        ["", "", ""],
        [" Sample", "FILES", "Role"],
        ["Zoë 1.a", "in/Zoë 1.fq", "Control "],
        ["", "", ""],
        ["007", '"in/b1.fq; in\\b2.fq"', ""],
    ]
    sheet = read_sheet(
        written(tmp_path / "sheet.csv", save("".join(separator.join(row) + "\n" for row in rows)))
    )
    assert [(row.sample, row.files, row.control) for row in sheet] == [
        ("Zoë 1.a", files[:1], True),
        ("007", files[1:], False),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sample,files\nA,a.fq\nA,a.fq\n", r"line 3: A has .*a\.fq twice"),
        ("sample,files\nA,a.fq\nB,a.fq\n", "line 3: B has the same files as A"),
        ("sample,files\nA,gone.fq\n", "line 2: no file gone.fq"),
        ("sample,files,role\nA,a.fq,contrl\n", "line 2: the role 'contrl'"),
        ("sample,files\nA,a.fq,a.fq\n", "line 2: more cells"),
        ("who,where\nA,a.fq\n", "no header line"),
    ],
)
def test_doubtful_sheets_are_refused(tmp_path, text, message):
    fastq(tmp_path / "a.fq", READS)
    with pytest.raises(InputError, match=message):
        samples_in(samples=written(tmp_path / "sheet.csv", text))


def test_a_sheet_in_a_code_page_is_read_with_a_warning(tmp_path, caplog):
    sheet = written(tmp_path / "sheet.csv", "sample;barcode\nZoë;ACGT\n".encode("cp1252"))
    assert read_sheet(sheet)[0].sample == "Zoë"
    assert "Windows-1252" in caplog.text
    with pytest.raises(InputError, match=r"line 2: .*Save it as UTF-8"):
        read_sheet(written(sheet, "sample;barcode\nПроба;ACGT\n".encode("cp1251")))  # noqa: RUF001
