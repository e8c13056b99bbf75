"""One channel for each link: the best partition of the links."""
