from tests.support.short_intervals import short_intervals  # noqa: F401
