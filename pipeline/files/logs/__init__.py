"""Logs of measurements: from a file to a sheet, its table, its columns, and the samples."""
