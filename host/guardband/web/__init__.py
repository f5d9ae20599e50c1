"""The dashboard and the HTTP API.

    server -> guard (host, origin, size) -> context (who is asking) -> api/ or pages

`api` answers in JSON and makes every change. `pages` only renders what the API's functions return,
and its forms post to the API, so the two always agree.
"""
