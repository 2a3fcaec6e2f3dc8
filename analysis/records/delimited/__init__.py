"""Tables of samples in text: CSV, TSV and their like."""
