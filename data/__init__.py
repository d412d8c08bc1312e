"""Example plants and studies, and the paper's printed table."""
