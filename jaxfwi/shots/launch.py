"""Joining the processes that a launcher has started, and sharing a machine with them."""

import atexit
import importlib.util
import math
import os
import platform
import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import jax

from . import cgroups, exchanges, processes

# The variables that hold the number of processes and this one's, innermost launcher first.
# SLURM_NTASKS will not do: it is also set in a batch script that never calls srun.
_LAUNCHERS = (
    ("JAXFWI_PROCESSES", "JAXFWI_PROCESS"),
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
# The variable that holds this process's place on its machine, for each of those launchers.
_PLACES = {
    "JAXFWI_PROCESSES": "JAXFWI_LOCAL_PROCESS",
    "OMPI_COMM_WORLD_SIZE": "OMPI_COMM_WORLD_LOCAL_RANK",
    "PMI_SIZE": "MPI_LOCALRANKID",
    "SLURM_STEP_NUM_TASKS": "SLURM_LOCALID",
}
_HEARTBEAT_SECONDS = 30
_FAREWELL_SECONDS = 15
# A process may wait this long for one that is slow but alive. XLA's own limit is 30 minutes.
_PATIENCE_SECONDS = 7 * 24 * 3600


@dataclass
class _Machine:
    """How many processes draw on this one's memory, and on its cores."""

    joined: bool = False
    memory_sharers: int = 1
    core_sharers: int = 1


_machine = _Machine()


def distribute() -> None:
    """Share the shots among the processes that `srun` or `mpirun` has started, if any.

    Call it before JAX computes anything. Every process then runs the whole script and gets the
    same results, but reads and propagates only its own shots. Without a launcher it does nothing.
    """
    if _machine.joined:
        return
    if not jax.distributed.is_initialized():
        count, index = launched(os.environ)
        if count == 1:
            return
        _connect(count, index)
    _machine.joined = True
    atexit.register(_leave)  # It runs before JAX's own, which waits for all to shut down.
    own = _affinity()
    with _standard_output_closed():  # Each process would print that it has connected.
        places = exchanges.each(lambda _: (platform.node(), own), range(jax.process_count()))
    here = [set(cores) for node, cores in places if node == platform.node()]
    _machine.memory_sharers = len(here)
    _machine.core_sharers = sum(not cores.isdisjoint(own) for cores in here)


def launched(environment: Mapping[str, str]) -> tuple[int, int]:
    """The number of processes that the environment tells of, and which of them this is."""
    for total, own in _LAUNCHERS:
        if total in environment:
            count, index = environment[total], environment.get(own, "")
            if count == "1":
                break
            if not (count.isdecimal() and index.isdecimal() and int(index) < int(count)):
                raise ValueError(
                    f"{total} is {count!r} and {own} is {index!r}; expected the number of "
                    "processes, and which of them this is, counted from 0."
                )
            return int(count), int(index)
    return 1, 0


def own_gpus(environment: Mapping[str, str]) -> list[int] | None:
    """Which of the GPUs in sight this process takes. None leaves the choice to JAX.

    JAX gives each process one only under the launchers that it knows. Under the others, all the
    processes of a machine would claim every GPU.
    """
    names = [name for total, name in _PLACES.items() if total in environment]
    place = environment.get(names[0], "") if names else ""
    if environment.get("JAX_LOCAL_DEVICE_IDS") or not place.isdecimal():
        return None
    # A launcher that binds GPUs to processes shows each only its own.
    visible = environment.get("CUDA_VISIBLE_DEVICES")
    return [0] if visible and "," not in visible else [int(place)]


def cores() -> int:
    """The cores that are this process's to use, given its affinity, its container and the rest."""
    count = len(_affinity()) // _machine.core_sharers
    quota = cgroups.cpu_quota()
    if quota < math.inf:
        count = min(count, math.ceil(quota) // _machine.memory_sharers)
    return max(count, 1)


def memory_sharers() -> int:
    """How many processes keep their wavefields in the same memory as this one, itself included."""
    return _machine.memory_sharers if jax.default_backend() == "cpu" else 1


def _affinity() -> list[int]:
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def _connect(count: int, index: int) -> None:
    flags = os.environ.get("XLA_FLAGS", "")
    os.environ["XLA_FLAGS"] = f"--xla_cpu_collective_timeout_seconds={_PATIENCE_SECONDS} {flags}"
    # That service would swallow SIGTERM. The run is saved at every iteration, so let it kill.
    jax.config.update("jax_enable_preemption_service", False)
    known = ("JAX_COORDINATOR_ADDRESS", "OMPI_MCA_orte_hnp_uri", "SLURM_STEP_NODELIST")
    by_mpi = not any(name in os.environ for name in known)
    if by_mpi and not importlib.util.find_spec("mpi4py"):
        raise ValueError(
            f"This is one of {count} processes, but their launcher does not say where the first "
            "is. Set JAX_COORDINATOR_ADDRESS to its host and a free port, such as node1:29500, or "
            "install mpi4py."
        )
    try:
        jax.distributed.initialize(
            num_processes=count,
            process_id=index,
            local_device_ids=own_gpus(os.environ),
            cluster_detection_method="mpi4py" if by_mpi else None,
            heartbeat_timeout_seconds=_HEARTBEAT_SECONDS,
        )
    except RuntimeError as error:
        if "must be called before" not in str(error):
            raise
        raise ValueError(
            "JAX has already started in this process alone. Call jaxfwi.distribute() straight "
            "after the imports, before any array or solver is made."
        ) from None


@contextmanager
def _standard_output_closed() -> Iterator[None]:
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _leave() -> None:
    error = getattr(sys, "last_value", None)  # What ended the script, if it was not caught.
    sys.stdout.flush()
    sys.stderr.flush()
    if error and hasattr(signal, "alarm"):
        signal.alarm(_FAREWELL_SECONDS)  # If the others are busy for longer, they find it dead.
    if not processes.leave(error):
        os._exit(1)
