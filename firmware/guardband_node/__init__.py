"""The firmware of a Guardband node. docs/firmware.md describes each part."""

VERSION = "0.1.0"
