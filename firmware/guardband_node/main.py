"""Copied to the board's root as main.py, which MicroPython runs at each start."""

import gc


def keep_heap_compact() -> None:
    """Collect garbage often.

    By default MicroPython collects only when the heap is full. Live objects are then scattered, and
    no free block is large enough for a report or for TLS.
    """
    if hasattr(gc, "threshold"):
        gc.threshold(4096)


if __name__ == "__main__":
    keep_heap_compact()  # first, because importing also makes garbage

    from guardband_node.runtime.boot import main

    main()
