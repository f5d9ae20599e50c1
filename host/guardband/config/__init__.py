"""The site file: what is watched, by which nodes, at what cost. See docs/site-file.md."""

from guardband.config.classes import WearClass
from guardband.config.nodes import AssetConfig, ChannelConfig, NodeConfig
from guardband.config.reader import build_site, load_site
from guardband.config.site import Place, Site

__all__ = [
    "AssetConfig",
    "ChannelConfig",
    "NodeConfig",
    "Place",
    "Site",
    "WearClass",
    "build_site",
    "load_site",
]

Node = NodeConfig  # SHIM
