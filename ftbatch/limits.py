"""The largest input that is accepted. Each limit is far above any real model; docs/input.md lists them."""

MODEL_FILE_BYTES = 256 * 10**6
TABLE_FILE_BYTES = 4 * 10**9
TABLE_ROWS = 200 * 10**6  # in one Parquet file
TREE_NODES = 10**6  # gates and events
TREE_INPUTS = 5 * 10**6  # of all its gates
XML_NESTING = 256  # libxml2's own
NUMBER_LENGTH = 1000
NUMBER_EXPONENT = 400
