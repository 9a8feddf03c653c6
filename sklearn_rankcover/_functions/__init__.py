"""The public functions, as short drivers."""
