"""The types that every other package shares, and how they are put into words. No I/O."""
