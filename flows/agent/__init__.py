"""The agent behind `serve` and `start`: it watches each trial and runs its rounds."""
