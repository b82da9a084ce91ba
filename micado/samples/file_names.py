"""What instruments and sequencing services say in the names of their files and folders."""

from __future__ import annotations

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from micado.formats.streams import STDIN

_FORMAT = r"\.(fastq|fq|fasta|fa|fna|fas|sam|bam|ubam|cram|sff|evidence)"
_COMPRESSION = r"(\.(gz|bgz|bgzf|gzip|bz2|xz|zst|zstd))?$"
_ENDINGS = re.compile(rf"({_FORMAT}|\.txt)?{_COMPRESSION}", re.IGNORECASE)
READ_FILE = re.compile(_FORMAT + _COMPRESSION, re.IGNORECASE)

# The name, its number in the sheet, the lane, the read and the chunk: A_S1_L001_R1_001.
ILLUMINA = re.compile(
    r"(?P<name>.+?)((?P<number>_S\d+)(_L\d{1,3})?|_L\d{3})?_(?P<read>[RI][12])_\d{3}"
)
# The same without the chunk, as people shorten it: A_S1_L001 or A_L001_R1.
ILLUMINA_LANE = re.compile(r"(?P<name>.+?)(?P<number>_S\d+)?[_.]L\d{3}([_.]R[12])?")
# Flow cell, verdict, barcode or alias, one or two run IDs, and the chunk's number.
MINKNOW = re.compile(
    r"(?P<run>[A-Za-z0-9-]+_(?P<verdict>pass|fail|skip)(_duplex|_simplex)?(_(?P<alias>.+?))??"
    r"(_[0-9a-f]{8}){1,2})_\d+"
)
# Guppy, and MinKNOW before it wrote verdicts, give the run's whole ID.
GUPPY = re.compile(r"(?P<run>\w+_[0-9a-f]{32,40})(_\d+)+")
PACBIO_MOVIE = re.compile(r"m\d+[a-zA-Z]?_\w+\..+")
BARCODE_FOLDER = re.compile(r"barcode\d+", re.IGNORECASE)
PASS_FOLDER = re.compile(r"((fastq|bam)_)?pass(_duplex|_simplex)?", re.IGNORECASE)
# The names of Nanopore's, PacBio's and Ion Torrent's barcodes.
_BARCODE = re.compile(
    r"(?<![a-z0-9])(barcode\d+|bc[a-z]?\d{4}(--bc[a-z]?\d{4})?|Ion[a-z]+_\d{3,4})(?![a-z0-9])",
    re.IGNORECASE,
)

_LANE = re.compile(r"(?P<before>.+)[_.](L0?|[Ll]ane_?)(?P<lane>[1-8])(_(?P<after>.+))?")
# Spelt out, because a looser pattern would take a patient's number for one and join two patients.
_FLOW_CELL = (
    r"(FC)?[AB]?([A-Z0-9]{5}(A[CDFLMN]|B[BCG]|CC|D[MRS])X[A-Z0-9]|2[A-Z0-9]{5}LT\d"
    r"|AA[A-Z0-9]{5}(M5|HV))|0{9}-[A-Z0-9]{5}"
)
# Sequencing services add a library's ID or a flow cell's to the sample's name.
_SERVICE_NAMES = (
    re.compile(r"(?P<name>.+)_[A-Z]{3,5}\d{4,}-\d[A-Za-z][A-Za-z0-9-]*_[A-Z0-9]{4,10}"),  # Novogene
    re.compile(rf"(?P<name>.+)[_.]({_FLOW_CELL})"),
)
_BGI_RUN = re.compile(rf"[A-Z]{{1,2}}\d{{9,10}}[A-Z]{{0,2}}|(\d{{6}}_\w+_)?({_FLOW_CELL})")
_EUROFINS = re.compile(r"(?P<name>NG-[A-Z]?\d+_.+)_lib[A-Z]*\d+_\d+_(?P<lane>\d)")

# The usual marks of a mate: A_R1, A.read1, A_1 or a bare R1, each perhaps with _001 after it.
_MATE = re.compile(
    r"(?P<name>.*?)(?P<mark>(^|[_.-])(R|read_?)|(?<=.)[_.])(?P<mate>[12])(?P<part>_\d{3})?",
    re.IGNORECASE,
)
# Other programs' marks: Trimmomatic's, the old Illumina pipeline's, and words.
_OTHER_MATES = (
    re.compile(r"(?P<name>.+)[_.](?P<mate>[12])(?P<rest>P|_sequence)"),
    re.compile(r"(?P<name>.+)[_.-](?P<rest>pair|mate|end)_?(?P<mate>[12])", re.IGNORECASE),
    re.compile(
        r"((?P<name>.+)[_.-])?(?P<mate>forward|reverse|fwd|rev)(?P<rest>_paired)?", re.IGNORECASE
    ),
)
_MATE_WORDS = {"forward": "1", "fwd": "1", "reverse": "2", "rev": "2"}
_TRIMMED = r"[_.](clean|raw|trim|filt|paired|val)[a-z]*"
# What trimmers add after the mate's mark: _trimmed, .clean, _val_1.
_PROCESSED = (
    re.compile(r"(?P<kept>(.+_)?R[12](_\d{3})?)(?P<added>[_.][A-Za-z][\w.-]*?)(_[12])?"),
    re.compile(rf"(?P<kept>.+_[12])(?P<added>{_TRIMMED})(_[12])?"),
)


class Mate(NamedTuple):
    """What a file's name says, if it is that of one of two mate files."""

    name: str  # empty for a bare R1 or R2
    number: str  # "1" or "2"
    rest: tuple[str, ...]  # what else the two files' names have in common
    is_certain: bool  # if not, the names of the two files' reads must agree too


class Lane(NamedTuple):
    """What a file's name says, if it is that of one lane of a sample."""

    name: str
    number: int
    is_certain: bool  # an L1 by itself may be a lesion, or a gene
    library: str = ""  # where the file's name gives no sample


def stem(path: Path) -> str:
    """A file's name without its format and compression endings."""
    name = "stdin" if str(path) == STDIN else _ENDINGS.sub("", path.name, count=1) or path.name
    return unicodedata.normalize("NFC", name)


def folder_name(file: Path) -> str:
    """The name of the folder that a file is in, even if the path to it is relative."""
    folder = file.absolute().parent
    return unicodedata.normalize("NFC", (folder.resolve() if folder.name == ".." else folder).name)


def barcode_in(text: str) -> str:
    """The name of an instrument's barcode within a text, or "" if it has none.

    >>> [barcode_in(x) for x in ("m84_s1.hifi_reads.bc2001", "IonXpress_007_rawlib", "abc2001")]
    ['bc2001', 'IonXpress_007', '']
    """
    match = _BARCODE.search(text)
    return match[0] if match else ""


def unprocessed(name: str) -> tuple[str, str]:
    """Splits a file's name into what it was before trimming, and what the trimmer added."""
    for pattern in _PROCESSED:
        if match := pattern.fullmatch(name):
            return match["kept"], match["added"]
    return name, ""


def mate_of(name: str) -> Mate | None:
    """Parses a file's stem as that of a first or second mate, if it has such a mark."""
    kept, added = unprocessed(name)
    if not (match := _MATE.fullmatch(kept)):
        return _other_mate(name)
    # In R1_liver, what follows the mark is the sample's name, and no trimmer's word.
    if added and not match["name"] and not re.match(_TRIMMED, added, re.IGNORECASE):
        return Mate(added[1:], match["mate"], rest=("before the name",), is_certain=False)
    return Mate(
        match["name"],
        match["mate"],
        rest=(match["mark"], match["part"] or "", added),
        is_certain=match["mark"].upper() in ("_R", ".R") and not added,
    )


def _other_mate(name: str) -> Mate | None:
    """Parses a stem with one of the rarer marks of a mate, such as _1P or _forward."""
    for pattern in _OTHER_MATES:
        if match := pattern.fullmatch(name):
            number = _MATE_WORDS.get(match["mate"].lower(), match["mate"])
            return Mate(match["name"] or "", number, rest=(match["rest"] or "",), is_certain=False)
    return None


def without_flow_cell(name: str) -> str:
    """A sample's name without the library and flow cell that a service has added to it."""
    for pattern in _SERVICE_NAMES:
        if match := pattern.fullmatch(name):
            return match["name"]
    return name


def lane_of(name: str) -> Lane | None:
    """The lane in a name from a sequencing service, whose mate's mark has been taken off.

    >>> lane_of("A_EKDN230001-1A_HXXXXDSX5_L2")[:3], lane_of("V300012345_L01_57")[::3]
    (('A', 2, True), ('V300012345_57', '57'))
    """
    if match := _EUROFINS.fullmatch(name):
        return Lane(match["name"], int(match["lane"]), is_certain=True)
    if not (match := _LANE.fullmatch(name)):
        return None
    before, number, after = match["before"], int(match["lane"]), match["after"]
    if after and _BGI_RUN.fullmatch(before):
        return Lane(f"{before}_{after}", number, is_certain=False, library=after)
    if (sample := without_flow_cell(before)) != before:
        return Lane(f"{sample}_{after}" if after else sample, number, is_certain=True)
    if after:
        return None
    return Lane(before, number, is_certain="lane" in name[len(before) :].lower())
