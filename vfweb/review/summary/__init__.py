"""What happened in a record: its episodes from every source, its events, and that in words."""
