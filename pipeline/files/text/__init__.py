"""Numbers, dates, tables and documents, as people and programs write them."""
