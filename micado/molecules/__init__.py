"""Which fragments are copies of one molecule, and what stands for them."""
