"""Rendering stored results as pages, charts and e-mail."""
