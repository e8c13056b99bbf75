"""A user's own mixed monotonic program, for `maximize`."""
