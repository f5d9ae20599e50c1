"""The state that the host sends to nodes, and whether they have confirmed it."""
