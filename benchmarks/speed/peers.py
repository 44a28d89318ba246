"""Installs and times Stytra and ZebraZoom, for the benchmarks that are measured beside them."""

import importlib.util
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from types import ModuleType, SimpleNamespace

CHECKOUT = Path(__file__).resolve().parents[2]
PEER_TOOLS = CHECKOUT.parent / "shared" / "peers"
PEER_SCRIPT = PEER_TOOLS / "time_peer.py"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_IN_CPU_TIME = (
    "import runpy, sys, time; time.perf_counter = time.thread_time; "
    "runpy.run_path(sys.argv.pop(1), run_name='__main__')"
)

Timing = dict[str, float]  # median_ms, p99_ms, and the share of frames in which a fish was found


def load_peer_script() -> ModuleType:
    """Its scenes and its timing loop are used for us too, so that nothing differs but the tracker."""
    if not PEER_SCRIPT.is_file():
        sys.exit(f"{PEER_SCRIPT} is missing. Put the folder `shared` beside the checkout.")
    spec = importlib.util.spec_from_file_location("time_peer", PEER_SCRIPT)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    vars(module)["time"] = SimpleNamespace(perf_counter=time.thread_time)
    return module


def peer_python() -> Path:
    """The Python that has the peers. They are installed first if they are missing."""
    folder = CHECKOUT / ".peers"
    if not (folder / "bin" / "python").exists():
        print(f"Installing the peers into {folder}, which takes a few minutes.", file=sys.stderr)
        subprocess.run([PEER_TOOLS / "install", folder], check=True)
    return folder / "bin" / "python"


def output_of(*command: object, **variables: str) -> str:
    """The last line that a command prints."""
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, env=os.environ | ONE_THREAD | variables)
    if done.returncode:
        sys.exit(f"{' '.join(words)} failed:\n{done.stderr}")
    return done.stdout.splitlines()[-1]


def time_peer(peer: str, scene: str) -> Timing:
    """Time `stytra` or `zebrazoom` on a scene, in CPU time."""
    return json.loads(output_of(peer_python(), "-c", _IN_CPU_TIME, PEER_SCRIPT, peer, scene))
