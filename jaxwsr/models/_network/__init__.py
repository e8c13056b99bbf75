"""The interference network: its arguments, its rates, and its feasible powers."""
