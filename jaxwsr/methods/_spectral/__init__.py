"""The method of Tan et al. (2011)."""
