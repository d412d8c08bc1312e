"""Files, sweeps, the store, figures and the command line."""
