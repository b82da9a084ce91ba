"""What was sequenced: reference, targets, primers, known variants and the plan of windows."""
