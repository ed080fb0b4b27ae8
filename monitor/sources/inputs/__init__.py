"""Readers of the tables that are not a trial's records."""
