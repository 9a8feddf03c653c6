"""What the null distributions share."""
