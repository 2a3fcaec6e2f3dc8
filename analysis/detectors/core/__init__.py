"""What every detector stands on: filters, blocks of windows, typed parameters and compilation."""
