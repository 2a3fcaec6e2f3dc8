"""The access log: who opened, exported or downloaded which record."""
