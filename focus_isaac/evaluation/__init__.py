"""Alignment, metrics and reports."""
