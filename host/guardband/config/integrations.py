"""Other systems that are told of the site: Home Assistant, and the targets of notifications."""

import os
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, Field

from guardband.config.values import FilePath, Listed, Table, WrongKey, plain_topic
from guardband.errors import UserError

Subject = Literal["main", "silent", "fault", "preventive", "proposal"]


Topic = Annotated[str, Field(max_length=200), AfterValidator(plain_topic)]


class HomeAssistant(Table):
    discovery_prefix: Topic = "homeassistant"
    birth_topic: Topic = "homeassistant/status"


class Target(Table):
    """One Apprise URL, and what is sent to it."""

    url: str | None = Field(None, min_length=1, repr=False, exclude=True)
    url_file: FilePath | None = None
    url_env: str | None = Field(None, min_length=1)
    on: Annotated[list[Subject], Listed] = Field(list(get_args(Subject)), min_length=1)
    cleared: bool = False

    def model_post_init(self, _context: Any) -> None:
        given = [key for key in ("url", "url_file", "url_env") if getattr(self, key)]
        if not given:
            raise WrongKey("url", "is missing; give url, url_file or url_env")
        if len(given) > 1:
            raise WrongKey(given[1], f"cannot stand beside {given[0]}; keep one of them")
        # Messages quote these two, so neither may be the secret itself.
        if self.url_env and not self.url_env.isidentifier():
            raise WrongKey("url_env", 'must be the name of a variable, such as "CHAT_URL"')
        if self.url_file and any(part.endswith(":") for part in self.url_file.parts[1:]):
            raise WrongKey("url_file", "must be the path of a file that holds the URL")

    def read_url(self) -> str:
        """Read only when needed, so that other commands work without access to it."""
        if self.url_file:
            from guardband.history.parsing.text import read_text

            return read_text(self.url_file).strip()
        if self.url_env and self.url_env not in os.environ:
            raise UserError(f"url_env names {self.url_env}, which is not set")
        return (self.url or os.environ[str(self.url_env)]).strip()
