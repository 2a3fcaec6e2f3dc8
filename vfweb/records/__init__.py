"""Stored records: the original files, and their signals ready to be read by window."""
