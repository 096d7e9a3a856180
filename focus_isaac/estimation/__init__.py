"""The runtime: input -> sensing -> frame -> cues -> filter -> estimate."""
