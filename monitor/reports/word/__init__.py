"""A report as a Word file. The rendered HTML is the one description; these translate it."""
