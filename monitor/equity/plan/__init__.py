"""Enrollment plans, by goal programming."""
