"""`swathmix compile`"""

from typing import Annotated

from typer import Option

SAMPLE_TYPES = ("uint8", "int16", "uint16", "int32", "uint32", "float32", "float64")


def compile(
    sample_type: Annotated[
        list[str] | None,
        Option(help="Only for samples of this type. May be repeated.", metavar="TYPE"),
    ] = None,
    solver: Annotated[
        list[str] | None, Option(help="Only for this solver. May be repeated.", metavar="NAME")
    ] = None,
) -> None:
    """Compile the kernels now, so that no later run waits for them."""
    from swathmix.core.errors import InputError, RunError
    from swathmix.ops.learning.finders.registry import FINDERS
    from swathmix.ops.unmixing.solvers.registry import SOLVERS, check_solver
    from swathmix.runs.compiling import Job, compile_jobs, is_cached

    if unknown := set(sample_type or ()) - set(SAMPLE_TYPES):
        raise InputError(
            f"there is no sample type {min(unknown)!r}; choose from {', '.join(SAMPLE_TYPES)}"
        )
    for name in solver or ():
        check_solver(name)
    # Calibrated lines, and those of a second pass over a live run, are float32.
    types = list(dict.fromkeys([*(sample_type or SAMPLE_TYPES), "float32"]))
    first, *others = solver or list(SOLVERS)
    steps = {
        "the learner and the first solver": [
            Job("exemplars"),
            Job("learning"),
            Job("unmixing", types[0], first, paced=True),
            Job("scoring", types[0]),
        ],
        "each sample type": [
            Job(part, each, first, paced=True)
            for part in ("unmixing", "scoring", "extras")
            for each in types
        ],
        "each solver": [Job("unmixing", types[0], name, paced=True) for name in others],
        "each finder": [Job("learning", name=name) for name in FINDERS],
    }
    for number, (what, jobs) in enumerate(steps.items(), 1):
        if missing := [job for job in jobs if not is_cached(job)]:
            print(f"Step {number} of {len(steps)}: compiling for {what} ...", flush=True)
            compile_jobs(missing)
        if not all(map(is_cached, missing)):
            raise RunError("the kernels were not kept; set NUMBA_CACHE_DIR to a writable folder")
    print("The kernels are compiled and cached.")
