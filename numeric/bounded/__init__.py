"""The search for error bounds under bounded disturbances, and for the worst of those."""
