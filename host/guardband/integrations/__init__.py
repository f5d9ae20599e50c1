"""Output to other systems: notifications, Home Assistant, Prometheus and CSV exports."""
