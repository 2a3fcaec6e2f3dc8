"""Rhythm labels, from notes in records and from tables."""
