"""What a process and its children use, from Linux's /proc."""

import os
from contextlib import suppress
from pathlib import Path


def _stat(pid):
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()


def has_running_child(pid):
    with suppress(OSError):
        return any(_stat(child)[0] == "R" for child in children(pid))


def cpu_s(pid):
    """Of the process alone."""
    fields = _stat(pid)
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def children(pid):
    found = []
    for task in Path(f"/proc/{pid}/task").iterdir():
        with suppress(OSError):
            found += map(int, (task / "children").read_text().split())
    return found


def peaks_mb(pid):
    """The peak resident size of it and of each child. Shared libraries count in every one."""
    statuses = (Path(f"/proc/{each}/status").read_text() for each in (pid, *children(pid)))
    return [int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6 for status in statuses]
