"""A lab's cluster, and the checks that it can do our work."""

import importlib.metadata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from distributed import Client

from rig.errors import RigError
from rig.jobs import cluster
from rig.jobs.running import release, unseen

FIRST_WORKER_S = 10.0
_SAME_EVERYWHERE = "Install the same beastrig for the scheduler and every worker, and start them again."


@contextmanager
def remote_cluster(address: str) -> Iterator[cluster.Cluster]:
    with cluster.quiet_dask(), _connect(address) as client:
        try:
            client.wait_for_workers(1, timeout=FIRST_WORKER_S)
        except TimeoutError as error:
            raise RigError(
                f"The scheduler at {address} has no workers. "
                f"Start some with: dask worker {address} --nworkers N --nthreads 1"
            ) from error
        _require_our_release(client, address)
        yield cluster.Cluster(client, release())


def _connect(address: str) -> Client:
    advice = "Give the address that `dask scheduler` printed, as in tcp://HOST:8786"
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 65536):
        raise RigError(f"{address!r} is not a scheduler's address. {advice}")
    try:
        return Client(address, timeout=cluster.CONNECTING_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = error.__cause__ or error
        raise RigError(
            f"No scheduler answers at {address} ({str(cause).rpartition(': ')[2] or 'timed out'}). "
            f"{advice}, and check that it is running and that no firewall is in the way."
        ) from error


def _require_our_release(client: Client, address: str) -> None:
    # Asked through the standard library first, since nothing of ours can be sent where beastrig is missing.
    try:
        client.run_on_scheduler(importlib.metadata.version, "beastrig")
    except ImportError as error:
        raise RigError(f"The scheduler at {address} has no beastrig. {_SAME_EVERYWHERE}") from error
    ours = importlib.metadata.version("beastrig")
    for worker, version in _ask_workers(client, importlib.metadata.version, "beastrig").items():
        if version != ours:
            found = "no beastrig" if isinstance(version, Exception) else f"beastrig {version}"
            raise RigError(
                f"The worker {worker} has {found}, and this computer has {ours}. {_SAME_EVERYWHERE}"
            )
    for worker, found in _ask_workers(client, release).items():
        if found != release():
            found = (
                f"a beastrig that fails ({found})" if isinstance(found, Exception) else f"beastrig {found}"
            )
            raise RigError(
                f"The worker {worker} has {found}, and this computer has {release()}. {_SAME_EVERYWHERE}"
            )


def require_seen(client: Client, paths: Sequence[Path]) -> None:
    for worker, missing in _ask_workers(client, unseen, [str(path) for path in paths]).items():
        if missing:
            first = missing if isinstance(missing, Exception) else missing[0]
            raise RigError(
                f"The worker {worker} cannot see {first}. Keep the inputs, any model files and --out "
                "on a disk that every computer has under the same path."
            )


def _ask_workers(client: Client, function: Any, *arguments: Any) -> dict[str, Any]:
    """Each one's answer or error. One that died meanwhile is left out."""
    answers = client.run(function, *arguments, on_error="return")
    return {worker: answer for worker, answer in answers.items() if not isinstance(answer, OSError)}
