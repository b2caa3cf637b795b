"""Margins, additive partitions, polynomials and proportional fitting. Private."""
