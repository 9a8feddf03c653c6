"""Choose features that are best together."""
