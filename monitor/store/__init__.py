"""The trial's database."""
