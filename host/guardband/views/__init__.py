"""Read-only summaries of a site, for the dashboard, the HTTP API and `guardband status`."""
