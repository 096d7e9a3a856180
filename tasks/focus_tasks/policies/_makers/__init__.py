"""Reads the config files that robots' makers ship with their walkers, as descriptions."""
