"""The recorder of the wrong curves."""

from ..benchmark.recorder import record
from ..benchmark.tasks import ON_SHEETS, TASKS, UNLISTED
from ..stored.folder import Folder

METHODS = ON_SHEETS[:-1]


def record_wrong_curves(folder: Folder) -> None:
    record(folder, [one for one in (*TASKS.values(), *UNLISTED) if "wrong-curves" in one.name])
