"""Recorded episodes on disk: plan, schema, writer, reader, labels and checks."""
