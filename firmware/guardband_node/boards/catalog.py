"""Lists the supported boards, and loads the facts of one."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

NAMES = ("esp32", "esp32s3", "esp32c3", "pico", "pico_w", "pico2_w")
# By family. An ESP32 reads a grounded pin as about 0.14 V, and is not linear above 2.45 V.
ADC_RANGES_V = {"esp32": (0.15, 2.45), "rp2": (0.03, 3.27)}


def facts(name: str) -> "Any":
    return __import__("guardband_node.boards." + name, None, None, ["FAMILY"])
