"""Sorting, levels and ties."""
