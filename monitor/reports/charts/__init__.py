"""Charts, a module for each subject."""
