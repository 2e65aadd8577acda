"""Outside formats, each read into the model."""
