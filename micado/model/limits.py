"""Sizes past which micado refuses at once. Each lies well above real targeted sequencing."""

MAX_READ_LENGTH = 5_000_000  # the longest Nanopore reads on record have about 4 million bases
MAX_TARGET_BASES = 5_000_000  # large cancer panels have 2 million
MAX_STRAIN_BASES = 20_000_000  # for typing: two thousand viral genomes
MAX_SAMPLES = 200_000  # over 500 plates of 384 wells
MIN_KMER_SIZE = 11  # shorter k-mers recur by chance within one gene
MAX_KMER_SIZE = 32  # two bits a base in one 64-bit word
