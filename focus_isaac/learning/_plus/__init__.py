"""The torch twins of `estimation._plus`, to train through: file for file, and name for name."""
