"""From a model, an estimator and samples to estimates, covariance and status."""
