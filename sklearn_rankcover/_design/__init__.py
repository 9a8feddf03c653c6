"""The design of a study: strata, subjects, covariates and time."""
