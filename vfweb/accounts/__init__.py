"""Users, their roles, and the collections that they share."""
