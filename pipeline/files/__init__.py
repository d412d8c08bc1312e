"""Readers and writers of plants, studies, logs and saved designs."""
