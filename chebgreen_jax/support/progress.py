"""The progress bar."""

import contextlib
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(wanted: bool | None, total: int | None) -> Iterator[Callable[[str], None]]:
    """Yields a function that advances a bar on standard error, by default only on a terminal."""
    if not (sys.stderr.isatty() if wanted is None else wanted):
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    # Rich prints above the bar by moving standard output to the bar's own stream, which is right
    # only if both go to the terminal.
    terminal = sys.stderr.isatty()
    shared = terminal and sys.stdout.isatty()
    with Progress(console=Console(stderr=True), transient=terminal, redirect_stdout=shared) as bar:
        job = bar.add_task("compiling", total=total)
        yield lambda text: bar.update(job, advance=1, description=text)
