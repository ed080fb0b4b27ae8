"""The stages of a round, a module for each."""
