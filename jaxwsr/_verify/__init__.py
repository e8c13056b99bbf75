"""A second opinion on a result, in NumPy and float64.

Nothing here imports the rest of jaxwsr. Models and objectives come in as flat batches, and only
their class names and arguments are read, so a fault in the solver's formulas cannot repeat itself.
"""
