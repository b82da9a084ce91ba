"""Readers: files in; targets, known variants, samples and streams of reads out."""
