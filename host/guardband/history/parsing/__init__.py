"""From a file's bytes to rows, numbers and times."""
