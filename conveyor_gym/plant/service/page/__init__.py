"""The driver's page. `page_files.py` serves it."""
