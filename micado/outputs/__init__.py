"""Writers: VCF, tables, graphs and the report."""
