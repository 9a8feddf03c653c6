"""Sums of products of low polynomials in the ranks, or of categories."""
