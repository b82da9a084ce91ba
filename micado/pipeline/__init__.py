"""Joins the stages and owns the worker pool."""
