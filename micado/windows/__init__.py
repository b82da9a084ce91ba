"""Aligned reads on large targets, scanned and judged window by window."""
