"""The running site. `runner` starts and stops its parts, and `tasks` lists the background tasks."""
