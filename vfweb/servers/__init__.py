"""The servers that `vfweb serve` runs itself. Imports no Django."""
