"""The active tolerance set: checks, stores and applies each new set, and reports the result."""

import json

from guardband_node.core.channel_set import ChannelSet
from guardband_node.node.sampling import SampledChannel
from guardband_node.storage import Storage
from guardband_protocol import Refused, codec

_RECORD = "tolerances"
_MAX_REASON_CHARS = 400


class ToleranceStore:
    """Starts from the last stored set, or else from the one that the node was flashed with."""

    def __init__(self, flashed: dict, inputs: list[SampledChannel], storage: Storage) -> None:
        self.channel_set = ChannelSet([one.channel for one in inputs])
        self._inputs = inputs
        self._storage = storage
        self._refused: dict | None = None
        self._digest: str | None = None
        stored = storage.newest(_RECORD)
        first: dict = {"version": 0, "channels": flashed}
        for payload in [None, stored] if stored else [None]:
            desired = json.loads(payload) if payload else first
            try:
                self._install(desired, self.channel_set.compile(desired), payload)
            except Refused as error:  # such as a set for channels that the node no longer has
                self._refuse(desired["version"], str(error))

    @property
    def pushed(self) -> dict | None:
        """The tolerances that the host sent, by channel. None while the flashed ones are active."""
        stored = self._digest and self._storage.load(_RECORD)
        return stored["channels"] if stored else None

    @property
    def answered_version(self) -> int:
        """The newest version that the node has applied or refused."""
        return max(self.channel_set.version, self._refused["version"] if self._refused else 0)

    def offer(self, desired: dict, payload: bytes) -> None:
        """Apply a newer set, or record why it was refused.

        The payload is stored unchanged, because a board's floats would not print back the same.
        """
        version = desired["version"]
        if version <= self.channel_set.version:
            return
        try:
            rules = self.channel_set.compile(desired)
        except Refused as error:
            self._refuse(version, str(error))
            return
        except MemoryError:
            self._refuse(version, "the set does not fit in the node's memory")
            return
        if self._storage.save(_RECORD, payload):
            self._refused = None
            self._install(desired, rules, payload)
        else:
            self._refuse(version, "the node's flash is full or faulty")

    def reported(self) -> dict:
        state: dict = {"version": self.channel_set.version}
        if self._digest:
            state["digest"] = self._digest
        if self._refused:
            state["refused"] = self._refused
        return state

    def _install(self, desired: dict, rules: dict, payload: bytes | None) -> None:
        self.channel_set.install(desired["version"], rules)
        self._digest = codec.digest(payload) if payload else None
        for one in self._inputs:
            tolerance = desired["channels"].get(one.channel.name, {})
            one.sensor.set_template(tolerance.get("template"))

    def _refuse(self, version: int, reason: str) -> None:
        self._refused = {"version": version, "reason": reason[:_MAX_REASON_CHARS]}
