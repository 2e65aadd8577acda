"""Rewriting a tree into a smaller one, and cutting it into independent modules (Reay, chapters 6 and 10)."""
