"""Reference motions: the clip type, readers and generators."""
