"""A user's own mixed monotonic program."""
