"""Simulated trials, driven through the production methods."""
