"""Who is written to, and when: the budget, steering and lists."""
