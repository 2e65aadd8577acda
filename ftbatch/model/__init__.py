"""Trees, events, failure models and their validation. Nothing here reads or writes a file."""
