"""The routes of the HTTP API. A function's docstring is its description in the OpenAPI document."""
