"""Runs of detectors on records, their results, and the jobs and batches that make them."""
