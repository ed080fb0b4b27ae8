"""Reading users' files and databases."""
