"""Checks of certificates that trust no solver and account for rounding."""
