"""Where the host listens, and what it and its nodes connect to."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from guardband.config.values import FilePath, Port, Table, WithPassword, WrongKey, plain_topic
from guardband_protocol import topics

LOOPBACK = "127.0.0.1"


def _address(address: str) -> str:
    if not address or set(address) & set("/ @") or address.count(":") == 1:
        raise ValueError('must be a name or an address alone, such as "192.168.1.10"; see port')
    return address


Address = Annotated[str, AfterValidator(_address)]


class Broker(WithPassword):
    """Embedded, listening on `bind`, unless `host` names the user's own."""

    host: Address | None = None
    bind: Address = LOOPBACK
    port: Port = 1883
    node_host: Address | None = None  # the broker's address as nodes see it
    host_port: Port | None = None  # where daemons join, if not at `port`
    access_folder: FilePath | None = None  # with it, every client needs a login
    user: str | None = None
    tls: bool = False
    ca_file: FilePath | None = None
    topic_root: Annotated[str, AfterValidator(plain_topic)] = topics.ROOT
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


class Web(Table):
    bind: Address = LOOPBACK
    port: Port = 8080
    hosts: list[Address] = Field(
        default=[]
    )  # other names that it is reached by, as through a proxy
    cert_file: FilePath | None = None
    key_file: FilePath | None = None

    def model_post_init(self, _context: Any) -> None:
        if self.key_file and not self.cert_file:
            raise WrongKey("cert_file", "is missing; a key needs its certificate")


class Wifi(WithPassword):
    ssid: str = Field(min_length=1, max_length=32)
    country: str | None = Field(default=None, pattern="^[A-Z]{2}$")
