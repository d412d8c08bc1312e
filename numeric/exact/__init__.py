"""The exact sample-to-sample condition, for design and for given gains."""
