"""Jinja templates for reports, e-mail and the review site."""
