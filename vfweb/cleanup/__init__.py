"""Notes of stored files that belong to no record, so that a crash cannot strand them."""
