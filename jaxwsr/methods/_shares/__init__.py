"""The share bound, which proves networks without dominant interferers with no branching."""
