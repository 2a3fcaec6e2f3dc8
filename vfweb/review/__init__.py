"""Cases, verdicts, the curated reference, and the statistics that follow from them."""
