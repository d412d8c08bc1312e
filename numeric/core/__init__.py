"""What every method shares: systems, results, options, and checks of input."""
