"""Whom to release from follow-up, after Arandjelović."""
