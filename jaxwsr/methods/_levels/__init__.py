"""Powers from a list of levels, such as on/off scheduling."""
