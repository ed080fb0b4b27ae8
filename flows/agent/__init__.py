"""The agent behind `serve`: it watches each trial and runs the rounds that it is owed."""
