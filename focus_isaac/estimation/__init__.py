"""Filters, weight sources and the streaming runtime."""
