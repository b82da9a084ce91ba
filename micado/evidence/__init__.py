"""One sample's counts per allele and depth per base, and their file format."""
