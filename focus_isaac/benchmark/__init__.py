"""Speeds, each as a ratio to something else that is measured in the same run, on one thread."""
