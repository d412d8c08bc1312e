"""A jump gain that is a table over the time since the last sample."""
