"""Methods that use the structure of energy efficiency."""
