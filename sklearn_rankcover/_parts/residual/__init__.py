"""The test on residual scores, for covariates, subjects and survival targets."""
