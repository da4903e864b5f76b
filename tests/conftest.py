import hashlib
import os
from pathlib import Path

from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")

# Numba notices a change only in the file of the function that it cached, not in the files that
# this function calls. A cache for each state of the kernel keeps a stale build from passing.
_sources = sorted([*ROOT.glob("model/kernel/*.py"), *ROOT.glob("model/bp/*.py")])
_state = hashlib.sha256(b"".join(path.read_bytes() for path in _sources)).hexdigest()[:16]
os.environ["NUMBA_CACHE_DIR"] = str(ROOT / "build" / "numba" / _state)
os.environ["BOXPLUS_CACHE"] = str(ROOT / "build" / "cache")
