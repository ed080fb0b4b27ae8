"""Which letters to send, after Fang and Zhou."""
