"""The writers of a run's outputs: the VCF, tables, graphs, reads to view and the report."""
