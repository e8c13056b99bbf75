"""Links with several antennas."""
