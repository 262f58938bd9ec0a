"""Readers, channel types, montages and small files."""
