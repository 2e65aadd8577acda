"""One tree in, results out."""
