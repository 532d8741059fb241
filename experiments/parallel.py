"""Running tasks on this machine's cores or on a Dask cluster, through joblib."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from lab.errors import InputError

T = TypeVar("T")

RESTARTS = 2
"""How often killed workers are replaced before a run gives up."""


class WorkerLost(RuntimeError):
    pass


def _prepare_worker(parent: int) -> None:
    """Leave Ctrl-C and standard output to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    from joblib.externals.loky import process_executor

    # loky would take a verification's memo for a leak, and replace the worker.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    threading.Thread(target=watch, daemon=True).start()


def _call(function: Callable[..., T], key: Any, arguments: tuple[Any, ...]) -> tuple[Any, T]:
    return key, function(*arguments)


@dataclass(frozen=True)
class Workers:
    """`jobs` processes (None for one a core), or the workers of a Dask `scheduler`."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and not (self.jobs == -1 or 1 <= self.jobs <= 1024):
            raise InputError(
                f"--jobs must be from 1 to 1024, or -1 for every core, not {self.jobs}"
            )

    @contextmanager
    def connected(self) -> Iterator[None]:
        """Within this, `map` runs on the cluster, if there is one."""
        if self.scheduler is None:
            yield
            return
        import joblib

        try:
            from distributed import Client
        except ImportError:
            raise InputError('--scheduler needs the dask extra: pip install ".[dask]"') from None
        try:
            client = Client(self.scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {self.scheduler}: cannot connect: {error}") from None
        with client, joblib.parallel_config(backend="dask", wait_for_workers_timeout=60):
            yield

    def map(
        self, function: Callable[..., T], tasks: Callable[[], Iterable[tuple[Any, tuple[Any, ...]]]]
    ) -> Iterator[tuple[Any, T]]:
        """Each task's key and result, as they finish.

        `tasks()` gives the keys and arguments of what is still to do. It is asked again after a
        worker has been killed.
        """
        if self.jobs == 1 and self.scheduler is None:
            yield from (_call(function, *task) for task in tasks())
            return
        import joblib
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        for restarts_left in range(RESTARTS, -1, -1):
            try:
                with ExitStack() as stack:
                    if self.scheduler is None:
                        stack.enter_context(
                            joblib.parallel_config(
                                "loky", initializer=_prepare_worker, initargs=(os.getpid(),)
                            )
                        )
                    parallel = joblib.Parallel(
                        -1 if self.scheduler else self.jobs or -1,
                        return_as="generator_unordered",
                        max_nbytes=None,
                    )
                    results = parallel(joblib.delayed(_call)(function, *task) for task in tasks())
                # joblib warns when its caller stops early, which is what a search does.
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", r"\d+ tasks", UserWarning)
                    yield from results
                return
            except TerminatedWorkerError:
                if not restarts_left:
                    raise WorkerLost(
                        "workers keep being killed, perhaps for lack of memory; try fewer --jobs"
                    ) from None
                print("A worker was killed; starting new ones.", file=sys.stderr)


@contextmanager
def progress_bar(label: str, total: int, done: int, show: bool) -> Iterator[Callable[[], None]]:
    """Yields a function to call after each task. A log file gets a line every 15 seconds."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not (show and console.is_terminal),
    )
    task, last = bar.add_task(label, total=total, completed=done), time.monotonic()

    def advance() -> None:
        nonlocal last
        bar.advance(task)
        if show and bar.disable and time.monotonic() - last > 15:
            last = time.monotonic()
            print(f"{label}: {bar.tasks[0].completed:.0f}/{total}", file=sys.stderr, flush=True)

    with ExitStack() as stack:
        if not bar.disable:
            stack.enter_context(bar)
        yield advance
