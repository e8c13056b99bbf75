"""Polyblock outer approximation."""
