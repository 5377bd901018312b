"""Under nbval, notebooks work on a scratch copy of the study, so the checkout stays clean."""

import os
import tempfile
from pathlib import Path

from hypothesis import settings

from uphes_lite.study.stored.folder import Folder

ROOT = Path(__file__).parent

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    os.environ["OMP_NUM_THREADS"] = "1"
    data = Path(os.environ.get("UPHES_DATA") or ROOT / "data")
    os.environ["UPHES_DATA"] = str(data.expanduser().resolve())
    if config.getoption("nbval") or config.getoption("nbval_lax"):
        scratch = tempfile.TemporaryDirectory()
        config.add_cleanup(scratch.cleanup)
        Folder(ROOT).copy(Folder(Path(scratch.name)), "results/**/*", "figures/*", "examples/*")
        os.environ.update(UPHES_FOLDER=scratch.name, TQDM_DISABLE="1")
