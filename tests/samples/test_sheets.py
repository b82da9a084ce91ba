"""The instruments' and pipelines' own sample sheets."""

import pytest

from micado import InputError
from micado.samples.sheet import read_sheet
from tests.support.read_files import written
from tests.support.run_folders import chunks, make, pooled, reads_in
from tests.support.workbooks import workbook

V1 = """[Header],,
IEMFileVersion,4,
Name,Run 12,
[Reads],,
151,,
[Data],,
Lane,Sample_ID,Sample_Name,Sample_Plate,index
1,101,Ann B,,ATTACTCG
2,101,Ann B,,ATTACTCG
1,102,,,TCCGGAGA
1,103,twin,,CGCTCATT
1,104,twin,,GAGATTCC
"""
V2 = (
    "[Header]\nFileFormatVersion,2\n[Cloud_Data]\nSample_ID,ProjectName\nother,x\n"
    + "[BCLConvert_Settings]\n"
    + "Setting,1\n" * 60
    + "[BCLConvert_Data]\nSample_ID,Index\nA,ATTACTCG\nA_2,TCCGGAGA\n"
    + "[DragenGermline_Data]\nSample_ID,ReferenceGenomeDir,Mode\nA,hg38,All\n"
)
MINKNOW = """flow_cell_id,kit,sample_id,experiment_id,barcode,alias,type
FAX1,SQK-NBD114-24,pool,exp,barcode01,2,test_sample
FAX1,SQK-NBD114-24,pool,exp,barcode02,Bo,negative_control
"""
SHEETS = {
    "illumina 1": (
        V1,
        [
            "Ann-B_S1_L00{}_R1_001.fq",
            "102_S2_R{}_001.fq",
            "twin_S3_R1_001.fq",
            "twin_S4_R{}_001.fq",
        ],
        {"Ann B": 2, "102": 2, "103": 1, "104": 2},
    ),
    "illumina 2": (V2, ["A_S1_R1_001.fq", "A_2_S2_R{}_001.fq"], {"A": 1, "A_2": 2}),
    "names that are other rows' IDs": (
        "Sample_ID,Sample_Name\n1,2\n2,1\n",
        ["2_S1_R1_001.fq", "1_S2_R{}_001.fq"],
        {"2": 1, "1": 2},
    ),
    "minknow by alias": (
        MINKNOW,
        ["fastq_pass/2/x_0.fq", chunks("fastq_pass/Bo", "Bo")],
        {"2": 1, "Bo": 2},
    ),
    "minknow by barcode": (
        MINKNOW,
        ["bam_pass/barcode01/x_0.bam=pool", chunks("bam_pass/barcode02", "barcode02", "bam=pool")],
        {"2": 1, "Bo": 2},
    ),
    "minknow on two flow cells": (
        "flow_cell_id,barcode,alias\nFAX1,barcode01,A\nFAX2,barcode01,B\n",
        [chunks(f"{cell}/barcode01", "barcode01", cell=cell) for cell in ("FAX1", "FAX2")],
        {"A": 2, "B": 2},
    ),
    "minknow with no barcodes": (
        "flow_cell_id,kit,sample_id\nFAX1,SQK-LSK114,Ann\n",
        ["fastq_pass/FAX1_pass_1a2b3c4d_5e6f7a8b_{}.fq"],
        {"Ann": 2},
    ),
    "short barcodes": (
        "sample,barcode\nA,NB01\nB,2\n",
        ["barcode01/x.fq", "barcode02/x_{}.fq"],
        {"A": 1, "B": 2},
    ),
    "pacbio": (
        "Barcode,Bio Sample\nbc2001--bc2001,A\nbc2002--bc2002,B\n",
        ["m84_s1.hifi_reads.bc200{}.bam=Pool"],
        {"A": 1, "B": 1},
    ),
    "only roles": ("sample,role\nA,control\nB,\n", ["A.fq", "B_R{}.fq"], {"A": 1, "B": 2}),
}


@pytest.mark.parametrize(("text", "names", "expected"), SHEETS.values(), ids=SHEETS)
def test_a_sheet_with_no_files_finds_them_among_the_reads(tmp_path, caplog, text, names, expected):
    reads = make(tmp_path / "reads", *names)
    assert reads_in(reads, samples=written(tmp_path / "s.csv", text)) == expected
    rows = [line.split(",") for line in text.splitlines()]
    assert reads_in(reads, samples=workbook(tmp_path / "s.xlsx", Run=rows)) == expected
    assert not caplog.text


def test_files_with_no_row_and_rows_with_no_files_are_named(tmp_path, caplog):
    reads = make(tmp_path / "reads", "A_S1_R1_001.fq", "C_S3_R1_001.fq")
    assert reads_in(reads, samples=written(tmp_path / "s.csv", "Sample_ID\nA\n")) == {"A": 1}
    assert "in no row of the sheet" in caplog.text
    assert "C_S3_R1_001.fq" in caplog.text
    with pytest.raises(InputError, match="line 3: no folder or file is called B"):
        reads_in(reads, samples=written(tmp_path / "s.csv", "Sample_ID\nA\nB\n"))


@pytest.mark.parametrize("row", ["FAX1,pool,Ann", "FAX1,pool,"])
def test_a_flow_cells_barcodes_are_not_joined_for_want_of_a_column(tmp_path, row):
    reads = make(tmp_path / "run", *(chunks(name, name) for name in ("barcode01", "barcode02")))
    sheet = written(tmp_path / "s.csv", f"flow_cell_id,sample_id,alias\n{row}\n")
    with pytest.raises(InputError, match="line 2: no folder or file"):
        reads_in(reads, samples=sheet)


def test_a_files_other_samples_are_named(tmp_path, caplog):
    pooled(tmp_path / "run.sam", ["a=A", "b=Bo"], *"abb")
    assert reads_in(samples=written(tmp_path / "s.csv", "sample,bam\nA,run.sam\n")) == {"A": 1}
    assert "no row of the sheet: Bo" in caplog.text


def test_repeated_rows_are_one_sample(tmp_path, caplog):
    make(tmp_path, "a{}.fq", "b{}.fq", "c.fq")
    text = "sample,fastq_1,fastq_2,role\nA,a1.fq,a2.fq,\nB,c.fq,NA,\nA,b1.fq,b2.fq,control\n"
    sheet = written(tmp_path / "s.csv", text)
    assert reads_in(samples=sheet) == {"A": 4, "B": 1}
    assert [(len(row.mates), row.control) for row in read_sheet(sheet)] == [(2, True), (0, False)]
    assert not caplog.text


@pytest.mark.parametrize("column", ["batch", "patient", "barcode"])
def test_repeated_rows_must_agree(tmp_path, column):
    text = f"sample,fastq_1,{column}\nA,a1.fq,x\nA,a2.fq,y\n"
    with pytest.raises(InputError, match=f"line 3: two samples are called A.*{column} x"):
        read_sheet(written(make(tmp_path, "a{}.fq") / "s.csv", text))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sample,files\nA,a1.fq\nA,a2.fq\n", "one name are joined: A"),
        ("sample,files\nA,a*.fq\nB,a2.fq\n", "a2.fq is in A and in B"),
        ("sample,files,roel\nA,a1.fq,sample\n", "'roel' is ignored. If it is meant as 'role'"),
        ("sample,files,type\nA,a1.fq,Control\n", "'type' is ignored. If it is meant as 'role'"),
        ("sample,files,type\nA,a1.fq,no_template_control\n", "meant as 'role'"),
        ("sample,files,type\nA,a1.fq,positive_control\n", "meant as 'role'"),
        ("sample,files,role\nA,a1.fq,no_template_control\nB,a2.fq,test_sample\n", ""),
        ("sample,files,ER\nA,a1.fq,positive\n", ""),
        ("sample,files,control\nA,a1.fq,yes\n", "meant as 'role'"),
        ("sample,files,bacth\nA,a1.fq,1\n", "meant as 'batch'"),
        ("sample,files,Run ID\nA,a1.fq,1\n", "meant as 'batch'"),
        ("sample,files,normal_id\nA,a1.fq,B\n", "meant as 'normal'"),
        ("sample,files,status\nA,a1.fq,0\nB,a2.fq,1\n", "meant as 'normal'"),
        ("sample,files,batch\nA,a1.fq,1\nB,a2.fq,1.0\n", "1, 1.0 are separate batches"),
        ("sample,files,batch\nA,a1.fq,Run 1\nB,a2.fq,run1\n", "separate batches"),
        ("sample,files,batch\nA,a1.fq,1\nB,a2.fq,\n", "no batch make one of their own: B"),
        ("sample,fastq_1,reverse\nA,a1.fq,a2.fq\n", "meant as 'fastq_2'"),
        ("sample,files,note,age,strandedness,date\nA,a1.fq,again,61,auto,2024-03-01\n", ""),
    ],
)
def test_likely_slips_are_warned_of(tmp_path, caplog, text, words):
    reads_in(samples=written(make(tmp_path, "a{}.fq") / "s.csv", text))
    assert words in caplog.text
    assert len(caplog.records) == bool(words)


def test_pasted_spaces_are_plain_ones(tmp_path):
    text = "sample,barcode,normal\nT\u00a01,ACGT,N 1\nN\u202f1\u200b,TTGA,\n"
    rows = read_sheet(written(tmp_path / "s.csv", text))
    assert [(row.sample, row.normal) for row in rows] == [("T 1", "N 1"), ("N 1", "")]
