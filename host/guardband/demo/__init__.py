"""The demo: the whole loop on a simulated plant."""
