"""A network on many frequency channels, which share each link's power and rate."""
