# SHIM
# ruff: noqa: F401
from guardband.history.text_file import read_json, read_text
