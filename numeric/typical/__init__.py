"""Designs for the gaps that usually occur, which stay certified for all that can."""
