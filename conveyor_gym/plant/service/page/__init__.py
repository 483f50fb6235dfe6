"""The driver's page. Its files are served as they are."""
