"""Compare each class with all the others."""
