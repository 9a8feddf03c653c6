"""Null distributions: statistics in, log p-values out."""
