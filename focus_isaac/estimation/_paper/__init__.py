"""FOCUS: the 12-state filter, and its sources of weights."""
