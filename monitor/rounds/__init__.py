"""One round: its inputs and its stages."""
