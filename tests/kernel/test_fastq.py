"""The splitting of FASTQ text, against a reading of it line by line."""

from hypothesis import example, given
from hypothesis import strategies as st

from micado.kernel.fastq import split_fastq
from tests.support.builders import (
    fastq_text,
)


@given(st.text("@+ACGTNx!~ \n\r", max_size=40), st.lists(st.text("ACGTN", max_size=9), max_size=4))
@example("@a\nAC\n+a\nII\n", [])
def test_plain_fastq_is_split_as_lines_are_and_anything_else_stops_it(tail, reads):
    text = fastq_text(reads) + tail
    lines, expected = text.split("\n")[:-1], []
    for name, bases, plus, scores in zip(*[iter(lines)] * 4, strict=False):
        is_plain = name[:1] == "@" and plus in ("+", "+" + name[1:]) and not bases.strip("ACGTN")
        if not (is_plain and len(bases) == len(scores) and all("!" <= s <= "~" for s in scores)):
            break
        expected.append((name[1:], bases, scores))
    found, _ = split_fastq(text.encode(), 100)
    rows = found[["name", "bases", "scores", "length"]].tolist()
    assert expected == [
        (text[name : bases - 1], text[bases:][:size], text[scores:][:size])
        for name, bases, scores, size in rows
    ]
