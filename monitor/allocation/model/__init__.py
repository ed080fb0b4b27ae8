"""Models of each letter plan's response rate."""
