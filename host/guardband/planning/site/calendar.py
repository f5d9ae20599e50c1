from guardband.planning.site.schedules import calendar_file  # SHIM  # noqa: F401
