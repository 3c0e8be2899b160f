"""How far a run is: a bar in a terminal or a notebook, and a line a minute in a log file."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from .rows import Row

#: Takes the share that is done, from 0 to 1.
Show = Callable[[float], None]


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _notebook() -> Iterator[Show]:
    """Plain HTML, because the bars of rich and tqdm need ipywidgets in kernel and browser."""
    from IPython.display import display

    def content(share: float) -> dict[str, str]:
        bar = f'Simulating <progress value="{share:.3f}"></progress> {share:.0%}'
        return {"text/html": bar, "text/plain": f"Simulating: {share:.0%}"}

    handle = display(content(0), raw=True, display_id=True)
    try:
        yield lambda share: handle.update(content(share), raw=True)
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)


@contextmanager
def _terminal() -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Simulating", total=1)
        yield lambda share: bar.update(task, completed=share)


def _log(share: float) -> None:
    print(f"slp-blocks: {share:.0%} done", file=sys.stderr)


@contextmanager
def reporter(rows: list[Row], wanted: bool) -> Iterator[Callable[[], None]]:
    """Gives a function that may be called as often as one likes."""
    if not wanted or sys.stderr is None:
        yield lambda: None
        return
    if _in_notebook():
        display, pause = _notebook(), 0.25
    elif sys.stderr.isatty():
        display, pause = _terminal(), 0.1
    else:
        display, pause = nullcontext(_log), 60.0  # type: ignore[assignment]
    due, total = time.monotonic() + pause, sum(row.blocks for row in rows)
    with display as show:

        def report() -> None:
            nonlocal due
            if time.monotonic() >= due:
                done = sum(row.blocks if row.tally.stopped else row.tally.draws for row in rows)
                show(done / total)
                due = time.monotonic() + pause

        yield report
