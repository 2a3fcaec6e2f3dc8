"""The REST API. Pages make their changes through it too."""
