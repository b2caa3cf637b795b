"""Decompositions of three-way arrays, on the tensorly backend API. Private."""
