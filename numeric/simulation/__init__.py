"""Hybrid simulation in JAX."""
