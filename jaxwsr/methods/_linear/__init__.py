"""Small linear programs inside a kernel."""
