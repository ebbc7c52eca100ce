"""Loads a run's kernels before its graph starts. Those not in the cache compile on every core.

Operators would compile their own kernels as they start, but they start one after another. They
still compile whatever is not foreseen here, such as the kernels for a live sensor's sample type.
"""

import contextlib
import logging
import os
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from swathmix.core.cores import usable_cores
from swathmix.core.errors import InputError
from swathmix.core.records import LineFormat
from swathmix.ops.learning.finders.registry import DEFAULT_FINDER
from swathmix.runs.preflight import replayed, settings_of
from swathmix.stream.runtime.launching import Helper, can_fork, read_brief
from swathmix.stream.runtime.plan import Plan

USUAL_SAMPLE_TYPE = "uint16"
log = logging.getLogger("swathmix")


class Job(NamedTuple):
    """Kernels that no other job has, so that jobs can be compiled side by side."""

    part: str  # a key of `PARTS`
    sample_type: str = USUAL_SAMPLE_TYPE
    name: str = ""  # of a solver or a finder
    paced: bool = False  # it needs the fallback solver, and the kernels for any later model

    def run(self) -> None:
        PARTS[self.part](self, LineFormat(32, 24, self.sample_type))


def jobs_of(plan: Plan, host: str) -> list[Job]:
    jobs = [Job("exemplars"), Job("learning")] if settings_of(plan, "endmembers", host) else []
    if unmix := settings_of(plan, "unmix", host):
        sample_type, paced = USUAL_SAMPLE_TYPE, True
        if settings_of(plan, "replay", host):
            header = replayed(plan)[0]
            sample_type, paced = header.format.dtype, header.paced
        jobs += [Job("unmixing", sample_type, unmix.solver, paced), Job("scoring", sample_type)]
    return jobs


def load_kernels(jobs: Sequence[Job], stopped: Callable[[], bool]) -> None:
    if missing := [job for job in jobs if not is_cached(job)]:
        log.info("compiling the kernels, which can take a minute; later runs reuse them")
        compile_jobs(missing, stopped)
        for job in missing:
            is_cached(job)


def is_cached(job: Job) -> bool:
    """Load a job's kernels, as far as the cache has them."""
    from swathmix.ops.kernels import jit

    try:
        with jit.from_cache_only(), contextlib.suppress(InputError):  # its operator reports that
            job.run()
    except jit.NotCachedError:
        return False
    return True


def compile_jobs(jobs: Sequence[Job], stopped: Callable[[], bool] = lambda: False) -> None:
    """Fill the cache. Jobs differ in length, so there is one more process than cores."""
    from swathmix.ops.kernels import jit

    jit.load_compiler()  # once, for all the forks
    count, fork = min(len(jobs), usable_cores() + 1), can_fork()
    with contextlib.ExitStack() as stack:
        helpers = []
        for share in range(count):
            helpers.append(helper := Helper(__name__, str(share + 1), fork))
            stack.callback(helper.end)
            helper.brief(jobs[share::count])
        while any(helper.status() is None for helper in helpers) and not stopped():
            time.sleep(0.02)


def _unmixing(job: Job, line_format: LineFormat) -> None:
    from swathmix.ops.unmixing.model_unmixer import UnmixSetup, compile_and_time

    compile_and_time(UnmixSetup(line_format, job.name, "auto"), None, job.paced)


def _scoring(job: Job, line_format: LineFormat) -> None:
    from swathmix.ops.detection.anomaly import AnomalyScorer
    from swathmix.ops.learning.sampling.unusual import UnusualPairs
    from swathmix.ops.unmixing.quicklook import Quicklook

    AnomalyScorer.prepare()
    UnusualPairs(line_format, 1)
    Quicklook(line_format, None)


def _extras(job: Job, line_format: LineFormat) -> None:
    from swathmix.ops import compression
    from swathmix.ops.detection.targets import TargetScorer

    TargetScorer.prepare(line_format)
    compression.prepare(line_format)


def _exemplars(job: Job, line_format: LineFormat) -> None:
    from swathmix.ops.learning.exemplars.exemplar_set import ExemplarSet

    ExemplarSet(line_format.samples, line_format.bands, 0.1, 64).prepare()


def _learning(job: Job, line_format: LineFormat) -> None:
    from swathmix.ops.learning.learner import Learner

    Learner(np.ones(line_format.bands, bool), None, job.name or DEFAULT_FINDER)


PARTS = {
    "unmixing": _unmixing,
    "scoring": _scoring,
    "extras": _extras,
    "exemplars": _exemplars,
    "learning": _learning,
}


def main() -> None:
    parent = os.getppid()
    for job in read_brief() or ():
        if os.getppid() == parent:
            with contextlib.suppress(InputError):
                Job(*job).run()


if __name__ == "__main__":
    main()
