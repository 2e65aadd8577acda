"""Libraries and runs on disk."""
