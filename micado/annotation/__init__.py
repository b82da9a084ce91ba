"""What a call means: HGVS names, consequences and catalogue matches."""
