"""Keep one code alive in its own processes, so that codes can take turns and be weighed apart."""

import importlib
import os
import resource
import sys
import time
import warnings
from dataclasses import replace
from multiprocessing import get_context
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
from cases import Case


class Runner:
    """Starts `codes.<module>.Code(case, **settings)` and takes its first gradient.

    Args:
        processes: How many share the shots, for a code that uses one core.
        cores: Hold the code to this many cores.

    Attributes:
        ready: Seconds to set up, model the data and take that gradient.
        seconds: The time of each later gradient: on the clock, or with `cpu_time` in CPU time.
        peak: The most memory that its processes have held, in bytes.
    """

    def __init__(
        self,
        module: str,
        case: Case,
        processes: int = 1,
        cores: int | None = None,
        cpu_time: bool = False,
        **settings: Any,
    ) -> None:
        self.cpu_time = cpu_time
        context, self.pipes, self.workers = get_context("spawn"), [], []
        for sources in np.array_split(case.sources, min(processes, len(case.sources))):
            here, there = context.Pipe()
            arguments = (there, module, replace(case, sources=sources), cores, settings)
            self.workers.append(context.Process(target=_serve, args=arguments, daemon=True))
            self.workers[-1].start()
            self.pipes.append(here)
            there.close()
        ready, observed, gradients = zip(*(pipe.recv() for pipe in self.pipes), strict=True)
        self.ready, self.seconds, self.peak = max(ready), [], 0
        self.observed = None if observed[0] is None else np.concatenate(observed)
        self.gradient = None if gradients[0] is None else sum(gradients)

    def time(self) -> None:
        """Take one more gradient."""
        began = time.perf_counter()
        for pipe in self.pipes:
            pipe.send(True)
        self.peak, busy = np.sum([pipe.recv() for pipe in self.pipes], axis=0)
        self.seconds.append(busy if self.cpu_time else time.perf_counter() - began)

    def close(self) -> None:
        """End its processes."""
        for pipe, worker in zip(self.pipes, self.workers, strict=True):
            pipe.send(False)
            worker.join()


def race(runners: dict[str, Runner], rounds: int) -> dict[str, float]:
    """Time the runners in turn; gives each one's median time over the first's in the same round."""
    for _ in range(rounds):
        for runner in runners.values():
            runner.time()
    for runner in runners.values():
        runner.close()
    first = next(iter(runners.values())).seconds
    return {name: float(np.median(np.divide(r.seconds, first))) for name, r in runners.items()}


def _serve(pipe: Connection, module: str, case: Case, cores: int | None, settings: Any) -> None:
    if cores:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    warnings.simplefilter("ignore")
    make = importlib.import_module(f"codes.{module}").Code
    began = time.perf_counter()
    code = make(case, **settings)
    gradient = code.gradient()
    pipe.send((time.perf_counter() - began, code.observed, gradient))
    while pipe.recv():
        began = time.process_time()
        code.gradient()
        pipe.send((_peak(), time.process_time() - began))


def _peak() -> int:
    if sys.platform == "linux":  # There `ru_maxrss` starts from the parent's size.
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
