"""The agent behind `serve` and `start`: it watches each trial and runs the rounds that it is owed."""
