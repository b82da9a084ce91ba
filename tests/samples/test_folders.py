"""Folders as instruments write them: every read file is in a sample, or accounted for."""

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from micado import InputError, Settings
from micado.cli.main import micado
from micado.samples.cohort import find_samples
from tests.support.builders import fastq
from tests.support.read_files import written
from tests.support.run_folders import READ, RUN, chunks, make, pooled, reads_in

LAYOUTS = {
    "minknow": (
        [
            chunks("fastq_pass/barcode07", "barcode07"),
            chunks("fastq_pass/pat_1", "pat_1"),
            chunks("fastq_pass/unclassified", "unclassified"),
            chunks("fastq_fail/pat_1", "pat_1", verdict="fail"),
            chunks("bam_pass/pat_1", "pat_1", "bam"),
            chunks("bam_pass/only", "only", "bam"),
        ],
        {"barcode07": 2, "pat_1": 2, "only": 2},
    ),
    "bam_pass with the pool as SM": (
        [chunks(f"bam_pass/{name}", name, "bam=pool") for name in ("barcode01", "Ann", "Bo")],
        {"barcode01": 2, "Ann": 2, "Bo": 2},
    ),
    "bam_pass with a placeholder": (
        [chunks(f"bam_pass/barcode0{n}", f"barcode0{n}", "bam=unknown") for n in (1, 2)],
        {"barcode01": 2, "barcode02": 2},
    ),
    "bam_pass with no barcodes": ([f"bam_pass/FAX1_pass_{RUN}_{{}}.bam=Ann"], {"Ann": 2}),
    "chunks copied into one folder": (
        [chunks(".", name) for name in ("barcode01", "Ann", "unclassified")]
        + [chunks(".", "Ann", verdict="fail")],
        {"barcode01": 2, "Ann": 2},
    ),
    "chunks in renamed folders": (
        [chunks("Ann", "barcode01"), chunks("Bo", "barcode02")],
        {"Ann": 2, "Bo": 2},
    ),
    "guppy": (
        [f"{to}/barcode01/fastq_runid_{'ab' * 20}_{{}}_0.fastq" for to in ("pass", "fail")],
        {"barcode01": 2},
    ),
    "revio": (
        [
            "1_A0{}/hifi_reads/m84_s{}.hifi_reads.bc2001.bam=Ann",
            "1_A01/hifi_reads/m84_s1.hifi_reads.bc2001.fastq.gz",
            "1_A01/hifi_reads/m84_s1.hifi_reads.bc2002.bam=Bo",
            "1_A01/hifi_reads/m84_s1.hifi_reads.unassigned.bam=Pool",
            "1_A01/fail_reads/m84_s1.fail_reads.bc2001.bam=Ann",
        ],
        {"Ann": 2, "Bo": 1},
    ),
    "pacbio with a placeholder": (
        ["m64_1.hifi_reads.bc100{}--bc100{}.bam=UnnamedSample", "m64_1.fail_reads.bc1001.bam"],
        {"bc1001--bc1001": 1, "bc1002--bc1002": 1},
    ),
    "ion torrent": (
        [
            "IonXpress_00{}_rawlib.bam=NOSM",
            "IonXpress_003_rawlib.bam=Ann",
            "nomatch_rawlib.bam=NOSM",
            "basecaller_results/IonXpress_003_rawlib.basecaller.bam=Ann",
            "basecaller_results/rawtf.basecaller.bam",
        ],
        {"IonXpress_001": 1, "IonXpress_002": 1, "Ann": 1},
    ),
    "an aligner's placeholder": (["a.bam=sample", "b.bam=sample"], {"a": 1, "b": 1}),
    "aligned lanes": (["A_L00{}.bam=Ann"], {"Ann": 2}),
    "novogene": (
        [
            "A_1/A_1_EKDN230001-1A_HXXXXDSX5_L1_{}.fq.gz",
            "A_1/A_1_EKDN230001-1A_22ABCDLT3_L2_{}.fq.gz",
            "A_2/A_2_EKDN230002-1A_HXXXXDSX5_L1_{}.clean.fq.gz",
            "Undetermined/Undetermined_Undetermined_HXXXXDSX5_L1_{}.fq.gz",
        ],
        {"A_1": 4, "A_2": 2},
    ),
    "bgi": (
        [f"{s}/V300012345_L0{n}_{s}lib-5_{{}}.fq.gz" for s in "AB" for n in (1, 2)],
        {"A": 4, "B": 4},
    ),
    "eurofins": ([f"NG-123_A_lib45_678_{n}_{{}}.fastq.gz" for n in (1, 2)], {"NG-123_A": 4}),
    "flow cells": (["A_HABCDDSX5_L001_R{}.fq", "A_HEFGHDSX5_L002_R{}.fq"], {"A": 4}),
    "lanes in other places": (
        ["A_R{}_L001.fq", "A_R{}_L002.fq", "B_S2_L1_R{}_001.fq", "B_S2_L2_R{}_001.fq"],
        {"A": 4, "B": 4},
    ),
    "lanes by name": (["A_lane1_R{}.fq", "A_lane2_R{}.fq"], {"A": 4}),
    "lanes in the sample's folder": (["B/B_L{}.fq"], {"B": 2}),
    "not lanes": (
        ["worm_L{}.fq", "HPV_L1_R{}.fq", "lab_PATIENT0{}_L1.fq", "tumour_unclassified.fq"],
        dict.fromkeys(["worm_L1", "worm_L2", "tumour_unclassified"], 1)
        | {"HPV_L1": 2, "lab_PATIENT01_L1": 1, "lab_PATIENT02_L1": 1},
    ),
    "other marks of mates": (
        [
            *("A_{}P.fq", "B_{}_sequence.fq", "C.pair{}.fq", "R{}_D.fq", "R{}_E.fq"),
            *("F_forward.fq", "F_reverse.fq", "G.fwd.fq", "G.rev.fq"),
        ],
        dict.fromkeys("ABCDEFG", 2),
    ),
    "bare mates": (
        [
            "A/R{}.fastq",
            "A/I1.fastq",
            "B/read{}.fq.gz",
            "C/R{}_001.fq",
            "D/x-R{}.fq",
            "E/R{}_trimmed.fq",
        ],
        {"A": 2, "B": 2, "C": 2, "x": 2, "E": 2},
    ),
}


@pytest.mark.parametrize(("names", "expected"), LAYOUTS.values(), ids=LAYOUTS)
def test_instruments_folders_need_no_word(tmp_path, caplog, names, expected):
    assert reads_in(make(tmp_path / "reads", *names)) == expected
    assert not caplog.text


@pytest.mark.parametrize(
    ("names", "expected", "words"),
    [
        (["NTC.fq", "A/A.fq"], {"NTC": 1}, "A/A.fq"),
        (["A.fq", "B.fq.part", "C_sequence.txt.gz"], {"A": 1}, "C_sequence.txt.gz"),
        (["A_R{}_001.fq", "A_R3_001.fq"], {"A": 2, "A_R3_001": 1}, "name R1 and R3"),
        (["A.fq", "B.fastq.ora"], {"A": 1}, "B.fastq.ora"),
        (["fastq_pass/barcode01/x.fq", "old/y.fq"], {"barcode01": 1}, "old/y.fq"),
        (["A_L1_R{}.fq", "A_L2_R{}.fq", "B_L1_R{}.fq"], {"A": 4, "B": 2}, "joined as lanes: A"),
        (["L0{}/V300012345_L0{}_57.fq"], {"V300012345_57": 2}, "joined as lanes"),
        (["barcode0{}/x.bam=pool"], {"barcode01": 1, "barcode02": 1}, "share the name pool"),
    ],
)
def test_what_is_in_doubt_is_named(tmp_path, caplog, names, expected, words):
    assert reads_in(make(tmp_path, *names)) == expected
    assert words in caplog.text


@pytest.mark.parametrize(("lanes", "expected"), [("12", ["A"]), ("33", ["A_L1", "A_L2"])])
def test_reads_tell_whether_l1_is_a_lane(tmp_path, lanes, expected):
    for number, lane in enumerate(lanes, 1):
        written(tmp_path / f"A_L{number}.fq", f"@M1:7:FC:{lane}:1101:5:9 1:N:0:1\nACGT\n+\nIIII\n")
    assert list(reads_in(tmp_path)) == expected


def test_a_chunk_and_its_unpacked_copy_are_not_both_counted(tmp_path):
    with pytest.raises(InputError, match="would count twice"):
        reads_in(make(tmp_path, "barcode01/x_0.fastq", "barcode01/x_0.fastq.gz"))


def test_a_link_that_leads_back_up_is_not_followed(tmp_path):
    (make(tmp_path, "A/a.fq") / "A" / "up").symlink_to(tmp_path)
    assert reads_in(tmp_path) == {"a": 1}


def test_a_subfolder_that_is_named_too_is_not_passed_over(tmp_path, caplog):
    assert reads_in(make(tmp_path, "NTC.fq", "A/A.fq"), tmp_path / "A") == {"A": 1, "NTC": 1}
    assert not caplog.text


def test_samples_lists_what_it_passed_over(tmp_path):
    make(tmp_path, "A.fq", "._A.fq", "ref.fa", "Undetermined_S0_R1_001.fq")
    listing = CliRunner().invoke(micado, ["samples", "-r", f"{tmp_path}/ref.fa", str(tmp_path)])
    assert listing.output.replace(f"{tmp_path}/", "").split("\n\nPassed over: ") == [
        "A\n  A.fq",
        "hidden\n  ._A.fq",
        "reads that matched no barcode\n  Undetermined_S0_R1_001.fq",
        "another file of this run\n  ref.fa\n",
    ]


def test_reads_of_a_group_with_no_sample_are_counted(tmp_path, caplog):
    path = tmp_path / "run.sam"
    assert reads_in(pooled(path, ["a=A", "b=B", "c"], *"abcc")) == {"A": 1, "B": 1, "run_c": 2}
    assert "no sample name (SM): c" in caplog.text
    assert reads_in(pooled(path, ["a=A", "c"], *"acc")) == {"A": 3}
    with pytest.raises(InputError, match="RG is z"):
        reads_in(pooled(path, ["a=A", "b=B"], *"abz"))


def test_barcodes_in_one_file_are_not_joined_by_a_placeholder(tmp_path):
    groups = ["X.IonXpress_001", "X.IonXpress_002"]
    path = pooled(tmp_path / "run.sam", [f"{group}=NOSM" for group in groups], *groups)
    assert reads_in(path) == {"IonXpress_001": 1, "IonXpress_002": 1}


FOLDERS = st.sampled_from(["A", "barcode01", "fastq_pass", "bam_pass", "fastq_fail", "hifi_reads"])
FILES = st.sampled_from(
    ["s{}.fq", "s{}_R1.fq", "s{}_L1_1.fq", ".s{}.fq", "s{}.txt", "s{}_I1_001.fq"]
)


@settings(max_examples=60)
@given(st.lists(st.tuples(st.lists(FOLDERS, max_size=3), FILES), max_size=8))
def test_every_file_is_in_one_sample_or_passed_over(tmp_path_factory, entries):
    top, passed_over = tmp_path_factory.mktemp("run"), {}
    paths = [top.joinpath(*folders, name.format(n)) for n, (folders, name) in enumerate(entries)]
    files = [fastq(path, [READ]) for path in (*paths, top / "first.fq")]
    with find_samples([top], Settings(name="all"), (), passed_over) as (sample,):
        assert sorted([*(file.path for file in sample.files), *passed_over]) == sorted(files)
