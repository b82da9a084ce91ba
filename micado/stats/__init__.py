"""The noise of a cohort, each allele's background, and the null distribution of its count."""
