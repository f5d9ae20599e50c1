"""The whole site file. A new section is one `TomlTable` and one field of `Site`."""

import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, PrivateAttr, field_validator

from guardband.config.classes import WearClass
from guardband.config.connections import (
    BrokerConfig,
    HomeAssistantConfig,
    NotifyConfig,
    WebConfig,
    WifiConfig,
)
from guardband.config.nodes import AssetConfig, ChannelConfig, NodeConfig
from guardband.config.values import (
    Location,
    Name,
    NodeName,
    Period,
    TomlTable,
    WrongKey,
    folder_of,
    suggest,
)
from guardband.errors import UserError

FORMAT_VERSION = 1


class GeneralConfig(TomlTable):
    """The `[site]` table."""

    name: str = "Guardband"
    currency: str = ""
    time_zone: str = "UTC"
    database: Location = Field(default="guardband.db", repr=False)  # a URL may hold a password
    retention_s: Period = Field(default=90 * 86_400.0, alias="retention")

    @field_validator("database")
    @classmethod
    def _no_mistyped_url(cls, where: str) -> str:
        # It would become the name of a file, including the password.
        if "://" not in where and re.search(r"^postgres(ql)?:|^[^:/\\]{2,}:.*@|password *=", where):
            raise ValueError("must be a file's path or postgresql://USER@HOST/NAME")
        return where

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            zones = sorted(available_timezones())
            raise ValueError(f'"{name}" is not a time zone; {suggest(name, zones)}') from None
        return name


@dataclass(frozen=True, slots=True)
class Place:
    """A channel of the site, with the names of its node and its asset."""

    node: str
    name: str
    asset: str
    channel: ChannelConfig

    @property
    def key(self) -> tuple[str, str]:
        return self.node, self.name

    @property
    def path(self) -> str:
        return f"{self.node}/{self.name}"

    @property
    def class_name(self) -> str | None:
        return self.channel.class_name


class Site(TomlTable):
    version: int = FORMAT_VERSION
    general: GeneralConfig = Field(default=GeneralConfig(), alias="site")
    broker: BrokerConfig = BrokerConfig()
    web: WebConfig = WebConfig()
    wifi: WifiConfig | None = None
    home_assistant: HomeAssistantConfig | None = None
    notify: dict[Name, NotifyConfig] = Field({})
    classes: dict[Name, WearClass] = Field(default={})
    assets: dict[Name, AssetConfig] = Field(default={})
    nodes: dict[NodeName, NodeConfig] = Field(default={})

    _folder: Path = PrivateAttr()

    def model_post_init(self, context: Any) -> None:
        self._folder = folder_of(context)

    @property
    def folder(self) -> Path:
        """Where the site file is; relative paths start here."""
        return self._folder

    @property
    def database_url(self) -> str:
        database = self.general.database
        if "://" in database:
            return database
        return f"sqlite:///{self.folder / os.path.expanduser(database)}"

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.general.time_zone)

    @cached_property
    def node_order(self) -> dict[str, int]:
        """Each node's position in the file."""
        return {name: number for number, name in enumerate(self.nodes)}

    @cached_property
    def places(self) -> dict[tuple[str, str], Place]:
        """Every channel, by its node's name and its own."""
        return {
            (node_name, name): Place(
                node_name, name, channel.asset or node.asset or node_name, channel
            )
            for node_name, node in self.nodes.items()
            for name, channel in node.channels.items()
        }

    @cached_property
    def places_by_class(self) -> dict[str, list[Place]]:
        members: dict[str, list[Place]] = {name: [] for name in self.classes}
        for place in self.places.values():
            if place.class_name:
                members[place.class_name].append(place)
        return members

    @cached_property
    def places_by_asset(self) -> dict[str, list[Place]]:
        members: dict[str, list[Place]] = {name: [] for name in self.assets}
        for place in self.places.values():
            members.setdefault(place.asset, []).append(place)
        return members

    @cached_property
    def linked_nodes(self) -> dict[str, set[str]]:
        """For each node, those with a channel directly upstream or downstream of one of its own."""
        linked: dict[str, set[str]] = {}
        for place in self.places.values():
            for other in self.upstream_of(place):
                linked.setdefault(place.node, set()).add(other.node)
                linked.setdefault(other.node, set()).add(place.node)
        return linked

    def asset(self, name: str) -> AssetConfig:
        """A node that names no asset counts as an asset of its own name, with the defaults."""
        return self.assets.get(name) or AssetConfig()

    def wear_class(self, name: str) -> WearClass:
        """The class that a user named."""
        if name not in self.classes:
            raise UserError(
                f'the site has no class "{name}"; {suggest(name, self.classes)}', field="class"
            )
        return self.classes[name]

    def node(self, name: str) -> NodeConfig:
        """The node that a user named."""
        if name not in self.nodes:
            hint = suggest(name, self.nodes)
            raise UserError(f'the site has no node "{name}"; {hint}', field="node")
        return self.nodes[name]

    def unit_of(self, place: Place) -> str:
        if place.channel.unit is None and place.class_name:
            return self.classes[place.class_name].unit
        return place.channel.unit or ""

    def upstream_of(self, place: Place) -> list[Place]:
        """The channels that feed this one. Each is named as CHANNEL or NODE/CHANNEL."""
        found = []
        for name in place.channel.upstream:
            node, _, channel = name.partition("/")
            other = self.places.get((place.node, name)) or self.places.get((node, channel))
            if other is None:
                known = [*self.nodes[place.node].channels, *(p.path for p in self.places.values())]
                raise WrongKey(
                    ("nodes", place.node, "channels", place.name, "upstream"),
                    f'has "{name}", which is not a channel; {suggest(name, known)}',
                )
            found.append(other)
        return found

    def find(self, target: str) -> list[Place]:
        """The channels that a user means by an asset, a node or NODE/CHANNEL."""
        if self.places_by_asset.get(target):
            return self.places_by_asset[target]
        if target in self.nodes:
            return [self.places[target, name] for name in self.nodes[target].channels]
        node, _, channel = target.partition("/")
        if (node, channel) in self.places:
            return [self.places[node, channel]]
        if target in self.assets:
            raise UserError(f'no channel watches the asset "{target}"', field="target")
        known = [*self.places_by_asset, *self.nodes, *(p.path for p in self.places.values())]
        raise UserError(
            f'the site has no asset, node or channel "{target}"; {suggest(target, known)}',
            field="target",
        )
