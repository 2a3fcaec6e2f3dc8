"""A collection's rules, worklists and versions, and renaming, moving and erasing records."""
