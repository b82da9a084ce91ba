"""File formats as plain rows: streams, tables, workbooks, VCF, GFF and GenBank."""
