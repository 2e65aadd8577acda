"""Tables whose rows are not laid out as a library's: by parents or levels, or with gates and events together."""
