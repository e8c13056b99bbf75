"""Branch, reduce and bound for any mixed monotonic program. It knows nothing about radio."""
