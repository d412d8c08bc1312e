"""A certified observer as one C header."""
