"""Solve a large batch in chunks that are saved as they finish, here or on a Dask cluster."""
