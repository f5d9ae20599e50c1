# SHIM
# ruff: noqa: F401, I001
from guardband.history.text_file import read_json, read_text
