"""Who gets the next letters."""
