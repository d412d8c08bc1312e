"""The observer run on measurements, with NumPy and SciPy alone."""
