"""A sweep as one web page that works offline."""
