"""The Gaussian field ln k: covariances, their eigenpairs, conditioning and fast evaluation."""
