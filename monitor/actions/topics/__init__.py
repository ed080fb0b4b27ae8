"""The settings that a team changes, by topic: what each form holds, and what it writes."""
