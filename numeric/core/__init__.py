"""What every method shares: systems, results, checks of input, matrix functions."""
