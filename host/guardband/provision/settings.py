from guardband.provision.node_settings import flash_settings  # SHIM  # noqa: F401
