"""Polyblock outer approximation, for any increasing objective on a normal set.

A set is normal if it holds every point below one of its own. So an infeasible point rules out all
points above it, and what is left of the box below a vertex lies below n new vertices: the old one,
with one coordinate lowered to the infeasible point's.

Those n boxes overlap, and the textbook method compares all vertices to remove the redundant ones.
Here each box has a lower corner too, which keeps them disjoint, so that none needs to know another.
A split takes one new vertex's box off. The rest keeps the old vertex and gets a higher lower
corner; after at most n splits that corner is the infeasible point, and the rest is empty.
"""
