"""Figures from arrays and an Info."""
