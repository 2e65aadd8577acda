"""Groups of dependent events: reading them, and solving each to its joint states and flows."""
