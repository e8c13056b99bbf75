"""Branch and bound for rate regions, by linear relaxations."""
