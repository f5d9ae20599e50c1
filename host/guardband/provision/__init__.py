"""Takes a bare board to a reporting node, and helps when a node does not report.

`flashing` runs the steps: find the board (`ports`, `connecting`), install MicroPython (`images`),
compile the firmware (`bundle`), copy it (`install`, through `repl`), and wait for its
`first_report`. `monitor`, `calibration`, `doctor` and `virtual` each serve one more command.
"""

from collections.abc import Callable

Say = Callable[[str], None]  # shows the user one line of progress
