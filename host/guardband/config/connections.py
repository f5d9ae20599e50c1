"""The tables for the broker, the dashboard, Wi-Fi, Home Assistant and notifications."""

import os
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, Field

from guardband.config.values import FilePath, OneOrMany, Port, TomlTable, WrongKey
from guardband.errors import UserError
from guardband.history.text_file import read_text
from guardband_protocol import topics

LOOPBACK = "127.0.0.1"


def _address(address: str) -> str:
    if not address or set(address) & set("/ @") or address.count(":") == 1:
        raise ValueError('must be a name or an address alone, such as "192.168.1.10"; see port')
    return address


def _topic(topic: str) -> str:
    if not all(topic.split("/")) or set(topic) & set("+#$ ") or not topic.isprintable():
        raise ValueError('must be topic levels without + # $ or spaces, as "a/b"')
    return topic


Address = Annotated[str, AfterValidator(_address)]
Topic = Annotated[str, Field(max_length=200), AfterValidator(_topic)]
Subject = Literal["main", "silent", "fault", "preventive", "proposal"]


class WithPassword(TomlTable):
    """A table whose password is kept out of the site file."""

    password_file: FilePath | None = None
    password_env: str | None = None

    def model_post_init(self, _context: Any) -> None:
        if self.password_file and self.password_env:
            raise WrongKey("password_env", "cannot be used with password_file; keep one of them")

    def read_password(self) -> str | None:
        """It is read only when needed, so that other commands work without access to it."""
        if self.password_env:
            if self.password_env not in os.environ:
                # If it does not look like the name of a variable, it may be the password itself.
                is_name = self.password_env.isidentifier() and self.password_env.isupper()
                name = self.password_env if is_name else "a variable"
                raise UserError(f"password_env names {name}, which is not set")
            return os.environ[self.password_env]
        if self.password_file:
            return read_text(self.password_file).rstrip("\r\n")
        return None


class BrokerConfig(WithPassword):
    """The embedded broker, which listens on `bind`, unless `host` names the user's own."""

    host: Address | None = None
    bind: Address = LOOPBACK
    port: Port = 1883
    node_host: Address | None = None  # the broker's address as nodes see it
    host_port: Port | None = None  # where daemons connect, if not at `port`
    access_folder: FilePath | None = None  # with it, every client needs a login
    user: str | None = None
    tls: bool = False
    ca_file: FilePath | None = None
    topic_root: Annotated[str, AfterValidator(_topic)] = topics.ROOT
    share_group: str | None = Field(default=None, min_length=1)

    def model_post_init(self, context: Any) -> None:
        super().model_post_init(context)
        if self.host and "bind" in self.model_fields_set:
            raise WrongKey("bind", "is for the embedded broker; remove it, or remove host")
        if self.host_port is not None and self.embedded:
            raise WrongKey("host_port", "is for your own broker; remove it, or set host")
        if self.share_group and self.embedded:
            raise WrongKey("share_group", "needs your own broker with MQTT 5; set host")
        if set(self.share_group or "") & set("+#/"):
            raise WrongKey("share_group", "must not hold + # or /")
        if (self.password_file or self.password_env) and not self.user:
            raise WrongKey("user", "is missing; a password needs a user name")

    @property
    def embedded(self) -> bool:
        return self.host is None

    @property
    def uses_tls(self) -> bool:
        return self.tls or self.ca_file is not None


class WebConfig(TomlTable):
    bind: Address = LOOPBACK
    port: Port = 8080
    hosts: list[Address] = Field(default=[])  # its other names, such as that of a proxy
    cert_file: FilePath | None = None
    key_file: FilePath | None = None

    def model_post_init(self, _context: Any) -> None:
        if self.key_file and not self.cert_file:
            raise WrongKey("cert_file", "is missing; a key needs its certificate")


class WifiConfig(WithPassword):
    ssid: str = Field(min_length=1, max_length=32)
    country: str | None = Field(default=None, pattern="^[A-Z]{2}$")


class HomeAssistantConfig(TomlTable):
    discovery_prefix: Topic = "homeassistant"
    birth_topic: Topic = "homeassistant/status"


class NotifyConfig(TomlTable):
    """One Apprise URL, and what is sent to it."""

    url: str | None = Field(None, min_length=1, repr=False, exclude=True)
    url_file: FilePath | None = None
    url_env: str | None = Field(None, min_length=1)
    on: Annotated[list[Subject], OneOrMany] = Field(list(get_args(Subject)), min_length=1)
    cleared: bool = False

    def model_post_init(self, _context: Any) -> None:
        given = [key for key in ("url", "url_file", "url_env") if getattr(self, key)]
        if not given:
            raise WrongKey("url", "is missing; give url, url_file or url_env")
        if len(given) > 1:
            raise WrongKey(given[1], f"cannot be used with {given[0]}; keep one of them")
        # Messages quote these two, so neither may be the secret itself.
        if self.url_env and not self.url_env.isidentifier():
            raise WrongKey("url_env", 'must be the name of a variable, such as "CHAT_URL"')
        if self.url_file and any(part.endswith(":") for part in self.url_file.parts[1:]):
            raise WrongKey("url_file", "must be the path of a file that holds the URL")

    def read_url(self) -> str:
        """It is read only when needed, so that other commands work without access to it."""
        if self.url_file:
            return read_text(self.url_file).strip()
        if self.url_env and self.url_env not in os.environ:
            raise UserError(f"url_env names {self.url_env}, which is not set")
        return (self.url or os.environ[str(self.url_env)]).strip()
