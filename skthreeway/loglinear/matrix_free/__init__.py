"""The solver for large trilinear models, and for learned shrinkage.

It holds the non-empty cells and one block of fitted cells at a time: never the whole
table, and no Hessian.
"""
