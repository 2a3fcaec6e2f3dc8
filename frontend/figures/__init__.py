"""Empty Bokeh figures, which the browser fills and finds by the names of their models."""
