"""Files are grouped into samples by their names and their read groups."""

from collections import Counter

import pytest

from micado import InputError, Settings
from micado.reads import batches as read_files
from micado.reads.alignments import AlignmentContext
from micado.samples.cohort import find_samples
from tests.support.builders import (
    fastq,
)
from tests.support.read_files import (
    READS,
    sam_line,
    written,
)
from tests.support.run_folders import samples_in


def test_read_groups_name_and_part_the_samples(tmp_path):
    header = "@RG\tID:a\tSM:Zoë 1\n@RG\tID:b\tSM:other\n@RG\tID:c\tSM:Zoë 1\n"
    path = written(
        tmp_path / "run.sam",
        header
        + "".join(
            sam_line(group, 4, read, f"RG:Z:{group}")
            for group, read in zip("abc", READS, strict=False)
        ),
    )
    with find_samples([path], Settings()) as samples:
        batches = {
            sample.name: next(read_files.batches(sample.sources[0], AlignmentContext(), Counter()))
            for sample in samples
        }
    assert {name: batch.sequences for name, batch in batches.items()} == {
        "Zoë 1": [READS[0], READS[2]],
        "other": [READS[1]],
    }


def test_file_names_make_samples(tmp_path):
    lanes = [f"T-1_S3_L00{lane}_R{mate}_001.fastq.gz" for lane in (1, 2) for mate in (1, 2)]
    names = [*lanes, "T-1_S3_L001_I1_001.fastq.gz", "Undetermined_S0_L001_R1_001.fastq.gz"]
    names += [
        "a.b_R1.fq",
        "a.b_R2.fq",
        "SRR9_1.fastq",
        "SRR9_2.fastq",
        "C_256_1.fastq",
        "lone_R1.fastq",
        "é x.FASTQ",
    ]
    names += [
        "barcode01/x_0.fastq.gz",
        "barcode01/x_1.fastq.gz",
        "barcode01/x_2.fastq.gz",
        "unclassified/y.fastq",
    ]
    names += [
        "cut_R1_val_1.fq",
        "cut_R2_val_2.fq",
        "U_S1_L001_R1_001.trim.fq",
        "U_S1_L001_R2_001.trim.fq",
    ]
    for name in names:
        fastq(tmp_path / name, READS, name[-12:] * name.startswith("barcode"))
    fastq(tmp_path / "patient_1.fastq", READS, "a")
    fastq(tmp_path / "patient_2.fastq", READS, "b")
    written(tmp_path / "notes.txt", "not reads")
    found = samples_in(tmp_path)
    assert found.pop("T-1") == lanes
    assert {name: len(files) for name, files in found.items()} == {
        "cut": 2,
        "U": 2,
        "a.b": 2,
        "SRR9": 2,
        "C_256_1": 1,
        "lone_R1": 1,
        "é x": 1,
        "barcode01": 3,
        "patient_1": 1,
        "patient_2": 1,
    }


def test_lanes_and_chunks_in_the_sequencers_folders(tmp_path):
    for n in range(3):
        fastq(tmp_path / "basespace" / f"S1_L00{n}_ds.x" / f"S1_S1_L00{n}_R1_001.fastq", READS)
        fastq(tmp_path / "run" / "fastq_pass" / f"FAX1_pass_ab_{n}.fastq", READS, "abc"[n])
    found = samples_in(tmp_path / "basespace", tmp_path / "run")
    assert {name: len(files) for name, files in found.items()} == {"S1": 3, "FAX1_pass_ab": 3}


def test_two_samples_of_one_name_are_refused(tmp_path):
    paths = [fastq(tmp_path / folder / "S1.fastq", READS) for folder in "ab"]
    with pytest.raises(InputError, match="Two samples are called S1"):
        samples_in(*paths)
    assert samples_in(*paths, name="both") == {"both": ["S1.fastq", "S1.fastq"]}
