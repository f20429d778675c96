"""How many cores this process may keep busy, which sets the default number of ranks.

A batch system or `taskset` limits a process by its affinity, the set of cores that it may run on. A container usually
sees all of the machine's cores, and has a quota of processor time instead. Linux keeps that in the files of a *control
group* (cgroup), and psutil does not read those.
"""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

# The list of this process's control groups, and the folder under which their files are.
OWN_GROUPS_FILE = Path("/proc/self/cgroup")
GROUPS_FOLDER = Path("/sys/fs/cgroup")
# The files that give a group's quota and then its period, in version 2 and in version 1 of control groups.
QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


def usable_cores() -> int:
    """Returns the number of cores in the affinity, or the tightest quota if that is less.

    A quota is rounded up to whole cores, so that all of it can be used.
    """
    quota = min((_quota_of(folder) for folder in _group_folders()), default=math.inf)
    return math.ceil(min(_cores_in_affinity(), quota))


def _cores_in_affinity() -> int:
    process = psutil.Process()
    # macOS has no affinity.
    if hasattr(process, "cpu_affinity"):
        return len(process.cpu_affinity())
    return psutil.cpu_count() or 1


def _group_folders() -> Iterator[Path]:
    """Yields the folders of this process's control group and of all groups above it, as each one's quota binds.

    Some of them may not exist: a container may be told its group's full path, but have that group as its top folder.
    """
    for line in _text_of(OWN_GROUPS_FILE).splitlines():
        # A line is `number:controllers:path`. In version 2 it names no controllers.
        _, _, rest = line.partition(":")
        controllers, _, path = rest.partition(":")
        if not controllers:
            top = GROUPS_FOLDER
        elif "cpu" in controllers.split(","):
            top = GROUPS_FOLDER / "cpu"
        else:
            continue
        group = PurePosixPath(path.lstrip("/"))
        for each in (group, *group.parents):
            yield top / each


def _quota_of(folder: Path) -> float:
    """Returns a group's quota in cores, which is its processor time a period. Without a quota it is infinite."""
    for names in QUOTA_FILES:
        words = " ".join(_text_of(folder / name) for name in names).split()
        # Where there is no quota, version 2 has "max" and version 1 has -1.
        if len(words) == 2 and all(word.isdecimal() and int(word) > 0 for word in words):
            quota, period = map(int, words)
            return quota / period
    return math.inf


def _text_of(file: Path) -> str:
    """Returns the file's text, or none if it cannot be read, as on any system but Linux."""
    try:
        return file.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
