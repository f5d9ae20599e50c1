from guardband.planning.site.class_records import class_plan  # SHIM  # noqa: F401
