"""The Monte Carlo study of the paper's section VI."""
