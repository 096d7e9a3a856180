"""The torch twins of `estimation._plus.v1`."""
