"""Reads from FASTQ, BAM, CRAM and SFF files, whole or by index, and their inline barcodes."""
