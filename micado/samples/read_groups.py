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
    """Each sample's share of the file. A file of one sample is all its own."""
    if source.format not in ("sam", "bam", "cram"):
        return {}
    with reading(source.label):
        names = read_groups(source)
    barcodes = {group: barcode_in(group) for group, name in names.items() if is_placeholder(name)}
    if len(set(barcodes.values()) - {""}) > 1:
        names |= barcodes
    named = set(names.values()) - {""}
    nameless = [group for group, name in names.items() if not name]
    if named and nameless and warn:
        fate = "each is a sample of its own" if len(named) > 1 else f"they count for {min(named)}"
        log.warning(
            f"{source.label}: read groups with no sample name (SM): {listed(nameless)}; {fate}. "
            "To change that, give them one with 'samtools reheader'."
        )
    if len(named) < 2:
        return dict.fromkeys(named, source)
    groups = defaultdict(set)
    for group, name in names.items():
        groups[name or f"{file_name}_{group}"].add(group)
    return {
        name: dataclasses.replace(source, read_groups=frozenset(own))
        for name, own in groups.items()
    }
