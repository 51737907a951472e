"""Say what is being done, for steps that are slow and have no iterations to count."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_PATIENCE = 2.0  # s
_SHOWING = threading.Lock()


@contextmanager
def waiting(label: str) -> Iterator[None]:
    """In a terminal or a notebook, show `label` and the time once a step has taken two seconds.

    Of nested steps only the outermost shows. It also serves as a decorator.
    """
    stream = sys.stdout if "ipykernel" in sys.modules else sys.stderr
    watched = "ipykernel" in sys.modules or (stream is not None and stream.isatty())
    if not (watched and _SHOWING.acquire(blocking=False)):
        yield
        return
    done = threading.Event()

    def count() -> None:
        seconds, line = 0.0, ""
        while not done.wait(_PATIENCE):
            seconds += _PATIENCE
            line = f"{label}, {seconds:.0f} s "
            print(f"\r{line}", end="", file=stream, flush=True)
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=stream, flush=True)

    (counter := threading.Thread(target=count, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        counter.join()
        _SHOWING.release()
