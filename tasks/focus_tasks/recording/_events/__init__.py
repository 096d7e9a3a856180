"""Stages the events of a recording: one class a kind, and a director that runs them."""
