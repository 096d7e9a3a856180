"""Frozen control policies: their descriptions, and how they are run and exported."""
