"""Deriving a round's tally from its records."""
