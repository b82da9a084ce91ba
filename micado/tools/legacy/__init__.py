"""The original program's command line and output."""
