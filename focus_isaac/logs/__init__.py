"""Readers for robots' logs, and trajectory files."""
