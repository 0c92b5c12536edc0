"""One function over many items: in this process, in several, or on a Dask cluster."""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import partial
from typing import Any, NamedTuple

from rrnet.core.errors import ON_COMMAND_LINE, RrnetError, RrnetWarning, option, speaking_of_flags, warn
from rrnet.core.progress import progress

CONNECT_TIMEOUT_S = 10
WORKER_TIMEOUT_S = 60


class Outcome(NamedTuple):
    """What the function returned for `item`, or else why it failed."""

    item: Any
    value: Any
    error: str | None


class _Attempt(NamedTuple):
    value: Any
    error: str | None
    warnings: list[str]


_lock, _hooked = threading.Lock(), ExitStack()
_collectors: list[tuple[int, list[str]]] = []  # the thread of each, and its messages; the innermost is last


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings. `catch_warnings` alone would mix up the threads of a Dask worker."""
    collector: tuple[int, list[str]] = (threading.get_ident(), [])
    with _lock:
        if not _collectors:
            _hooked.enter_context(warnings.catch_warnings(action="always", category=RrnetWarning))
            warnings.showwarning = partial(_route_warning, warnings.showwarning)
        _collectors.append(collector)
    try:
        yield collector[1]
    finally:
        with _lock:
            _collectors[:] = [other for other in _collectors if other is not collector]
            if not _collectors:
                _hooked.close()


def _route_warning(show: Callable[..., None], message: Warning | str, *details: Any) -> None:
    mine = [messages for thread, messages in list(_collectors) if thread == threading.get_ident()]
    if mine:
        mine[-1].append(str(message))
    else:
        show(message, *details)


def run_all(
    function: Callable[[Any], Any],
    items: Iterable[Any],
    *,
    jobs: int = 1,
    cluster: str | None = None,
    label: str = "",
) -> Iterator[Outcome]:
    """Outcomes in the order of `items`. One failure never stops the rest, and warnings arrive here.

    `jobs` counts processes as joblib does: -1 is one for each core. A `label` shows progress.
    """
    work, function = list(items), partial(_speaking_alike, function, ON_COMMAND_LINE.get())
    if jobs == 0:
        raise RrnetError(f"{option('jobs')} cannot be 0. Pass a number of processes, or -1 for all cores.")
    if cluster and jobs != 1:
        raise RrnetError(f"Pass {option('jobs')} or {option('cluster')}, not both: a cluster has workers.")
    if cluster:
        attempts = _run_on_cluster(function, work, cluster)
    elif jobs != 1 and len(work) > 1:
        attempts = _run_in_processes(function, work, jobs)
    else:
        attempts = (_attempt(function, item) for item in work)
    shown = progress(label, len(work)) if label and len(work) > 1 else nullcontext(lambda _: None)
    with closing(attempts), shown as advance:  # type: ignore[type-var]
        for item, attempt in zip(work, attempts, strict=True):
            for message in attempt.warnings:
                warn(message)
            yield Outcome(item, attempt.value, attempt.error)
            advance(1)


def _speaking_alike(function: Callable[[Any], Any], of_flags: bool, item: Any) -> Any:
    """A worker does not know whether a command or a program started it."""
    with speaking_of_flags(of_flags):
        return function(item)


def _attempt(function: Callable[[Any], Any], item: Any) -> _Attempt:
    value = problem = None
    with collect_warnings() as caught:
        try:
            value = function(item)
        except (RrnetError, OSError) as error:
            problem = str(error)
        except Exception as error:  # even a fault of ours must not cost the other thousand files
            problem = f"Unexpected {type(error).__name__}: {error}"
    return _Attempt(value, problem, list(dict.fromkeys(caught)))


def _run_in_processes(function: Callable[[Any], Any], work: list[Any], jobs: int) -> Iterator[_Attempt]:
    from joblib import Parallel, delayed, effective_n_jobs
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    done, alone = 0, False
    while done < len(work):
        # When a worker dies, nobody knows which item killed it: run the next on its own to find out.
        batch = work[done : done + 1] if alone else work[done:]
        pool = Parallel(max(2, min(effective_n_jobs(jobs), len(work))), return_as="generator")
        try:
            for attempt in pool(delayed(_attempt)(function, item) for item in batch):
                done += 1
                yield attempt
            alone = False
        except TerminatedWorkerError:
            if alone:
                done += 1
                yield _Attempt(None, "Its process was killed, perhaps for lack of memory.", [])
            alone = not alone


def _run_on_cluster(function: Callable[[Any], Any], work: list[Any], address: str) -> Iterator[_Attempt]:
    try:
        from distributed import Client
    except ImportError:
        raise RrnetError("A cluster needs Dask. Install it with: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RrnetError(
            f"Cannot reach a Dask scheduler at {address} ({error}). "
            "Pass the address that `dask scheduler` prints, such as tcp://HOST:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_TIMEOUT_S)
        except TimeoutError:
            raise RrnetError(f"The cluster has no workers. Start some: dask worker {address}") from None
        futures = [client.submit(_Task(function, item), pure=False) for item in reversed(work)]
        while futures:
            try:
                attempt = futures.pop().result()
            except Exception as error:
                attempt = _Attempt(None, f"The cluster failed to run it: {error}", [])
            yield attempt


class _Task:
    """A call that Dask takes whole, without searching its arguments for tasks and keys."""

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self.function, self.item = function, item

    def __call__(self) -> _Attempt:
        return _attempt(self.function, self.item)
