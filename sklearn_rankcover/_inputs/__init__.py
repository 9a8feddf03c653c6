"""Arrays, frames and sparse matrices to typed columns, and the errors on the way."""
