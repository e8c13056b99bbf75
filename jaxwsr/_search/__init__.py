"""Branch and bound over a batch of instances. Nothing here knows about radio."""
