"""Templates, styles, scripts and figures. Takes plain data, and knows nothing of the database."""
