"""Bounds of second order by linear programs, for any objective and for sums of rates."""
