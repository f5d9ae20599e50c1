"""From wear and failures to the cheapest safe smoothing, vote, limit and strategy."""
