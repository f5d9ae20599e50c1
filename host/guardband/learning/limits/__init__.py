"""From wear and failures to the cheapest safe smoothing, vote and limit."""
