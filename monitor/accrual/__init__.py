"""When recruitment will finish, after Pastor."""
