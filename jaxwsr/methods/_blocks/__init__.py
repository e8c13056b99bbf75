"""Problems in blocks that share only budgets and minimum rates, by branch and price."""
