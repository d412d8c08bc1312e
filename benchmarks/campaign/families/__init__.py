"""Each module here is a family of cases, and lists them in `KINDS`."""
