"""Distance covariance of ranks."""
