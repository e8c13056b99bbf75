"""What a solve is after, and what is known so far. Every method works on these."""
