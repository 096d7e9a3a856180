"""Opens a policy's file, whatever its format, as a graph that computes one control step."""
