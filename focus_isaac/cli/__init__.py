"""The `focus` command: thin wrappers over the library."""
