"""The human assemblies, and how a name, an accession or a length gives one away."""

from __future__ import annotations

import re
from typing import NamedTuple

MITOCHONDRION = "MT"
# How labels and file names spell each assembly, as patterns in lower case.
_SPELLINGS = {
    "NCBI36": "ncbi36|hg18|b36",
    "GRCh37": "grch37|hg19|b37|hs37|g1k.v37|assembly19",
    "GRCh38": "grch38|hg38|b38|hs38|assembly38",
    "T2T-CHM13": "chm13|hs1",
}
ASSEMBLIES = tuple(_SPELLINGS)


class _Chromosome(NamedTuple):
    """What NCBI's assembly reports say of one human chromosome."""

    version: int  # of its accession in NCBI36; it is one more in GRCh37, and two more in GRCh38
    lengths: tuple[int, ...]  # in each of ASSEMBLIES


class _Accession(NamedTuple):
    """What a RefSeq accession stands for."""

    chromosome: str
    assembly: str = ""  # empty if the accession does not tell


_CHROMOSOMES = {
    "1": _Chromosome(9, (247_249_719, 249_250_621, 248_956_422, 248_387_328)),
    "2": _Chromosome(10, (242_951_149, 243_199_373, 242_193_529, 242_696_752)),
    "3": _Chromosome(10, (199_501_827, 198_022_430, 198_295_559, 201_105_948)),
    "4": _Chromosome(10, (191_273_063, 191_154_276, 190_214_555, 193_574_945)),
    "5": _Chromosome(8, (180_857_866, 180_915_260, 181_538_259, 182_045_439)),
    "6": _Chromosome(10, (170_899_992, 171_115_067, 170_805_979, 172_126_628)),
    "7": _Chromosome(12, (158_821_424, 159_138_663, 159_345_973, 160_567_428)),
    "8": _Chromosome(9, (146_274_826, 146_364_022, 145_138_636, 146_259_331)),
    "9": _Chromosome(10, (140_273_252, 141_213_431, 138_394_717, 150_617_247)),
    "10": _Chromosome(9, (135_374_737, 135_534_747, 133_797_422, 134_758_134)),
    "11": _Chromosome(8, (134_452_384, 135_006_516, 135_086_622, 135_127_769)),
    "12": _Chromosome(10, (132_349_534, 133_851_895, 133_275_309, 133_324_548)),
    "13": _Chromosome(9, (114_142_980, 115_169_878, 114_364_328, 113_566_686)),
    "14": _Chromosome(7, (106_368_585, 107_349_540, 107_043_718, 101_161_492)),
    "15": _Chromosome(8, (100_338_915, 102_531_392, 101_991_189, 99_753_195)),
    "16": _Chromosome(8, (88_827_254, 90_354_753, 90_338_345, 96_330_374)),
    "17": _Chromosome(9, (78_774_742, 81_195_210, 83_257_441, 84_276_897)),
    "18": _Chromosome(8, (76_117_153, 78_077_248, 80_373_285, 80_542_538)),
    "19": _Chromosome(8, (63_811_651, 59_128_983, 58_617_616, 61_707_364)),
    "20": _Chromosome(9, (62_435_964, 63_025_520, 64_444_167, 66_210_255)),
    "21": _Chromosome(7, (46_944_323, 48_129_895, 46_709_983, 45_090_682)),
    "22": _Chromosome(9, (49_691_432, 51_304_566, 50_818_468, 51_324_926)),
    "X": _Chromosome(9, (154_913_754, 155_270_560, 156_040_895, 154_259_566)),
    "Y": _Chromosome(8, (57_772_954, 59_373_566, 57_227_415, 62_460_029)),
}
_FIRST_OF_CHM13 = 60925  # NC_060925 is its chromosome 1, and the others follow in order


def _accessions() -> dict[str, _Accession]:
    """Every accession of a human chromosome, with its version and without."""
    accessions = dict.fromkeys(["NC_012920", "NC_012920.1"], _Accession(MITOCHONDRION))
    for index, (name, chromosome) in enumerate(_CHROMOSOMES.items()):
        stem = f"NC_{index + 1:06}"
        accessions[stem] = _Accession(name)
        for version, assembly in enumerate(ASSEMBLIES[:-1], chromosome.version):
            accessions[f"{stem}.{version}"] = _Accession(name, assembly)
        accessions[f"NC_{_FIRST_OF_CHM13 + index:06}.1"] = _Accession(name, ASSEMBLIES[-1])
    return accessions


_ACCESSIONS = _accessions()


def chromosome_of(contig: str) -> str:
    """Reduces the various names of a chromosome, in any species, to one spelling.

    >>> [chromosome_of(name) for name in ("chr17", "NC_000023.11", "chrM", "Chr2L")]
    ['17', 'X', 'MT', '2L']
    """
    name = contig.upper()
    if name in _ACCESSIONS:
        return _ACCESSIONS[name].chromosome
    name = name.removeprefix("CHR")
    if re.fullmatch(r"\d\d?\.0", name):  # as pandas writes a column of numbers that has gaps
        return name.removesuffix(".0")
    return MITOCHONDRION if name == "M" else name


def assembly_of(contig: str, length: int = 0) -> str:
    """The assembly that a contig's accession or length belongs to, or "".

    >>> assembly_of("NC_000017.10"), assembly_of("chr17", 83_257_441), assembly_of("chr17", 900)
    ('GRCh37', 'GRCh38', '')
    """
    chromosome = _CHROMOSOMES.get(chromosome_of(contig))
    if chromosome and length in chromosome.lengths:
        return ASSEMBLIES[chromosome.lengths.index(length)]
    accession = _ACCESSIONS.get(contig.upper())
    return accession.assembly if accession else ""


def assembly_named(text: str) -> str:
    """The assembly that a label or a file's name speaks of, if it speaks of just one.

    >>> [assembly_named(text) for text in ("ucsc.hg19.fasta", "38", "GRCm38", "hg19ToHg38")]
    ['GRCh37', 'GRCh38', '', '']
    """
    label = f"b{text}" if text.isdecimal() else text.lower()
    named = [name for name, words in _SPELLINGS.items() if re.search(rf"({words})(?!\d)", label)]
    return named[0] if len(named) == 1 else ""
