"""Describe the direction, the strength and the kind of a relation."""
