"""Bytes and lists that move from memory to a temporary file."""

import tempfile

import pytest

from micado import OutputError
from micado.runtime.spool import SpillFile, Spool


@pytest.mark.parametrize("in_memory", [0, 5, 100])
def test_bytes_read_the_same_before_and_after_they_spill(in_memory):
    file = SpillFile(in_memory)
    assert [file.append(text) for text in (b"abcd", b"efgh")] == [0, 4]
    file.write(2, b"XYZ")
    assert (file.read(0, 8), file.read(4, 2), file.size) == (b"abXYZfgh", b"Zf", 8)


def test_only_bytes_that_spill_need_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    file = SpillFile(4)
    file.append(b"abcd")
    with pytest.raises(OutputError, match="cannot hold temporary files"):
        file.append(b"e")


def test_a_spool_can_be_read_between_additions():
    spool = Spool()
    spool.add("cd", group=2)
    assert spool[1] == "d"
    spool.add("ab", group=1)
    spool.add("e", group=2)
    assert (list(spool), spool[1], spool[1:4], len(spool)) == ([*"abcde"], "b", [*"bcd"], 5)
