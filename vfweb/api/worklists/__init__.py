"""The routes of worklists, and of their events, samples and practice."""
