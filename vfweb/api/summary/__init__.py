"""Episodes, beats and events."""
