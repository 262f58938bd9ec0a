"""One recording's page, and a study's page."""
