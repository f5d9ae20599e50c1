"""Read-only answers about a site, for the dashboard, the API and Prometheus."""
