"""The default method for the weighted sum rate. ``docs/bounds.md`` proves each of its steps."""
