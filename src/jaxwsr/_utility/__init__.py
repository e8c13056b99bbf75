"""Any objective on any model."""
