"""Compare powers with proven optima."""
