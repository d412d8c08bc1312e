"""Fitting the noise of a plant to a record."""
