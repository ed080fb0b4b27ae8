"""Aiming letters at the groups that the replan needs."""
