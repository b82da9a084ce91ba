"""The commands beside calling, in a folder each."""
