"""Rates that lie in a union of polytopes, which depend on the powers."""
