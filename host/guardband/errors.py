"""Exceptions for wrong input, as opposed to faults in Guardband itself."""


class UserError(ValueError):
    """A mistake that the user can put right. The message names the cause and the remedy.

    The command line prints it and exits with 2; the HTTP API answers 4xx and names `field`.
    """

    def __init__(self, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class NotFound(UserError):
    """What the user named does not exist. The HTTP API answers 404."""
