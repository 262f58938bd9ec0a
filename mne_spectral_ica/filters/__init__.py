"""Fitted operators on data, and the one way to run them in blocks."""
