"""The samples that the header of a SAM, BAM or CRAM file names."""

from __future__ import annotations

import dataclasses
import re
from collections import defaultdict

from micado.formats.streams import reading
from micado.model.errors import listed, log
from micado.model.sample import Source
from micado.reads.alignments import read_groups
from micado.samples.file_names import barcode_in

# What instruments and aligners write when nobody has named the sample.
_PLACEHOLDER = re.compile(
    r"(no_?sm|none|null|n/?a|unknown|unnamed|unspecified|default|no|well|bio)?[ _]?(sample)?",
    re.IGNORECASE,
)


def is_placeholder(name: str) -> bool:
    return bool(_PLACEHOLDER.fullmatch(name))


def samples_in_header(source: Source, file_name: str, warn: bool = True) -> dict[str, Source]:
    """Maps each sample that a file's header names to a source of its read groups.

    If the header names one sample, that gets the whole file. If the names are placeholders and the
    read groups' IDs give different barcodes, the barcodes serve as names.
    """
    if source.format not in ("sam", "bam", "cram"):
        return {}
    with reading(source.label):
        name_of_group = read_groups(source)
    barcodes = {
        group: barcode_in(group) for group, name in name_of_group.items() if is_placeholder(name)
    }
    if len(set(barcodes.values()) - {""}) > 1:
        name_of_group |= barcodes
    named = set(name_of_group.values()) - {""}
    nameless = [group for group, name in name_of_group.items() if not name]
    if named and nameless and warn:
        fate = "each is a sample of its own" if len(named) > 1 else f"they count for {min(named)}"
        log.warning(
            f"{source.label}: read groups with no sample name (SM): {listed(nameless)}; {fate}. "
            "To change that, give them one with 'samtools reheader'."
        )
    if len(named) < 2:
        return dict.fromkeys(named, source)
    groups = defaultdict(set)
    for group, name in name_of_group.items():
        groups[name or f"{file_name}_{group}"].add(group)
    return {
        name: dataclasses.replace(source, read_groups=frozenset(sample_groups))
        for name, sample_groups in groups.items()
    }
