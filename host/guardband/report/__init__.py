"""The results of `optimise` and `backtest` for people: as text, and as an HTML file with charts."""
