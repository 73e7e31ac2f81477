"""The progress line on a terminal."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def wanted(progress: bool | None) -> bool:
    return bool(sys.stderr and sys.stderr.isatty()) if progress is None else progress


@contextmanager
def progress_bar(progress: bool | None, label: str, total: int | None) -> Iterator[Callable[[int, str], None]]:
    """Yield a function of (done, status). ``progress=None`` shows the line only on a terminal."""
    if not wanted(progress):
        yield lambda done, status: None
        return
    if "ipykernel" in sys.modules:
        # rich would need ipywidgets here.
        stream = sys.stderr

        def rewrite(done: int, status: str) -> None:
            print(f"\r{f'{label} {done:,} {status}':<100.100}", end="", file=stream, flush=True)

        try:
            yield rewrite
        finally:
            print(file=stream)
        return
    from rich import progress as bars
    from rich.console import Console
    from rich.table import Column

    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description} {task.completed:,.0f}"),
        *([bars.BarColumn(), bars.TaskProgressColumn()] if total else []),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.fields[status]}", markup=False, table_column=Column(no_wrap=True, ratio=1)),
    )
    # Bound to the stream itself, since a model's output is redirected while it runs.
    console = Console(file=sys.stderr)
    with bars.Progress(
        *columns,
        console=console,
        transient=console.is_terminal,
        expand=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as display:
        task = display.add_task(label, total=total, status="")
        yield lambda done, status: display.update(task, completed=done, status=status)
