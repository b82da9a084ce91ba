"""What several tests share: builders of input, readers of output, and slow twins."""
