"""The noise of a cohort, each allele's background, and the null distribution of its count.

noise_fitting   fits a `Noise` model to each batch, once, on its `training_sites`
counts          sets the samples' fragments for some alleles side by side
background      turns those counts and the model into a `Null` for each sample and allele
null            gives that distribution's p-values and z-scores
"""
