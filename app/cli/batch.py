"""`swathmix batch`"""

import contextlib
import inspect
import json
import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from swathmix.cli import flags
from swathmix.cli.flags import OUTPUT, flag
from swathmix.cli.run import run
from swathmix.core.cores import usable_cores

if TYPE_CHECKING:
    from swathmix.ground.batch.task import TaskResult

CLUSTER = "Cluster"
CORES_PER_RUN = 2  # the fast path and the learning path
# Those of `run`'s flags that mean something for a file that is not paced.
RUN_FLAGS = (
    *("endmembers", "solver", "brightness", "second_pass", "solver_option", "finder", "subspace"),
    *("library", "resume", "select", "library_variable", "library_scale", "config", "seed"),
    *("variable", "shape", "bands", "drop_bands", "nodata", "wavelengths", "keep_raw", "compress"),
    *("classes", "uncertainty"),
)


def _with_run_flags(command: Callable[..., None]) -> Any:
    """Show typer `RUN_FLAGS`, as `run` declares them, in place of a command's last parameter."""
    own, theirs = inspect.signature(command), inspect.signature(run).parameters
    parameters = [*list(own.parameters.values())[:-1], *(theirs[name] for name in RUN_FLAGS)]
    vars(command)["__signature__"] = own.replace(parameters=parameters)
    return command


@_with_run_flags
def batch(
    inputs: Annotated[
        list[str],
        Argument(help="Cubes, compressed recordings, folders or patterns.", metavar="INPUT..."),
    ],
    output: Annotated[
        Path, flag(OUTPUT, "Gets a recording for each input.", "-o", "--output", metavar="FOLDER")
    ],
    workers: Annotated[
        int | None, flag(CLUSTER, "Local processes. Default: half the cores.", metavar="N")
    ] = None,
    scheduler: Annotated[
        str | None, flag(CLUSTER, "Use this Dask cluster instead.", metavar="ADDRESS")
    ] = None,
    overwrite: Annotated[
        bool, flag(OUTPUT, "Replace outputs that were made in another way.", "--overwrite")
    ] = False,
    as_json: flags.AsJson = False,
    **given: Any,
) -> None:
    """Unmix many cubes on a Dask cluster. Run it again to resume."""
    solver_options = flags.key_values(given["solver_option"])
    options = flags.run_options({**given, "solver_options": solver_options})

    from swathmix.core.errors import InputError
    from swathmix.ground.batch import cluster, naming
    from swathmix.ground.batch.task import Task, sweep
    from swathmix.runs.archive import ArchivePipeline

    if workers is not None and (scheduler or workers < 1):
        raise InputError("--workers sizes the local cluster; give 1 or more, and no --scheduler")
    pipeline, sources = ArchivePipeline.checked(options), naming.find_inputs(inputs)
    folder = _folder(output, sources)
    names = naming.name_outputs(sources)
    tasks = [Task(s, folder / name, overwrite) for s, name in zip(sources, names, strict=True)]
    workers = min(workers or usable_cores() // CORES_PER_RUN or 1, len(tasks))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    found = {}
    try:
        with (
            (
                cluster.remote_cluster(scheduler) if scheduler else cluster.local_cluster(workers)
            ) as client,
            _progress(len(tasks)) as show,
        ):
            if not client.nthreads():
                print("the scheduler has no workers yet; waiting for one", file=sys.stderr)
            for result in cluster.results(client, pipeline, tasks):
                found[result.task] = result
                show(result)
    finally:
        for task in tasks:
            if task not in found or found[task].status == "failed":
                sweep(task.output)
    _conclude([found[task] for task in tasks], output, as_json)


def _folder(output: Path, sources: list[Path]) -> Path:
    from swathmix.core.errors import InputError

    folder = output.resolve()
    if any(s.suffix.lower() == ".h5" and s.resolve().parent == folder for s in sources):
        raise InputError(f"{output} holds .h5 inputs, which could be replaced; choose another")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{output} can't be a folder ({error.strerror}); choose another") from None
    return folder


@contextlib.contextmanager
def _progress(total: int) -> Iterator[Callable[["TaskResult"], None]]:
    """A line on standard error for each result and, on a terminal, a bar under them."""
    from rich import progress
    from rich.console import Console

    from swathmix.formats.text import printable

    columns = (progress.SpinnerColumn(), progress.BarColumn(24), progress.MofNCompleteColumn())
    with progress.Progress(
        *columns,
        "flight lines",
        progress.TimeElapsedColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    ) as bar:
        counter = bar.add_task("", total=total)

        def show(result: "TaskResult") -> None:
            source, text = str(result.task.source), result.error
            if text is None:
                text = f"{source} -> {result.task.output.name}"
            elif not text.startswith(source):
                text = f"{source}: {text}"
            print(printable(f"{result.status:8}{text}"), file=sys.stderr)
            bar.advance(counter)

        yield show


def _conclude(results: list["TaskResult"], output: Path, as_json: bool) -> None:
    from swathmix.core.errors import InputError, RunError
    from swathmix.formats.text import printable

    counts = Counter(result.status for result in results)
    totals = {status: counts[status] for status in ("done", "skipped", "failed")}
    rows = [
        {
            "input": str(result.task.source),
            "output": str(result.task.output),
            "status": result.status,
            "error": result.error,
            "summary": result.summary,
        }
        for result in results
    ]
    text = "{done:,} done, {skipped:,} skipped as done before, {failed:,} failed".format(**totals)
    print(json.dumps({**totals, "results": rows}) if as_json else printable(f"{output}: {text}"))
    if failed := [result for result in results if result.status == "failed"]:
        kind = InputError if all(result.bad_input for result in failed) else RunError
        raise kind(
            f"{len(failed):,} of {len(results):,} inputs failed, as listed above; "
            "mend them, and run the batch again to do only those"
        )
