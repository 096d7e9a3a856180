"""Fits a profile to one real robot: all that `focus calibrate` does."""
