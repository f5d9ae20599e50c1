"""The site file (what is watched, by which nodes, at what cost) and the policy file.

`site_file` loads a `Site`. Its tables are defined in `site`, `classes`, `nodes` and `connections`,
and checked in `references` and `boards`. docs/site-file.md lists every key.
"""

from guardband.config.classes import WearClass
from guardband.config.nodes import NodeConfig
from guardband.config.site import Place, Site
from guardband.config.site_file import build_site, load_site

__all__ = ["NodeConfig", "Place", "Site", "WearClass", "build_site", "load_site"]
