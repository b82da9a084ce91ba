"""The bases of DNA, their ambiguity codes and their complements."""

BASES = "ACGT"
IUPAC = {
    "R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC",
    "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "N": "ACGT",
}  # fmt: skip
_COMPLEMENT = str.maketrans("ACGTRYKMBDHVacgt", "TGCAYRMKVHDBtgca")


def reverse_complement(sequence: str) -> str:
    """The other strand of a sequence, from 5' to 3'. Ambiguity codes are complemented too.

    >>> reverse_complement("AACN")
    'NGTT'
    """
    return sequence.translate(_COMPLEMENT)[::-1]
