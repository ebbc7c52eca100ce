"""The whole pipeline beside a bare ZeroMQ chain: python -m benchmarks.pipeline [PART ...]

Lines come from `swathmix sim` in another process, every setting is the default, and the recording
is written to the temporary folder. A ratio is the median over rounds in which the two take turns.
"""

import os
import resource
import subprocess
import sys
import time
from functools import partial

import numpy as np

from benchmarks.bare_chain import run_chain
from benchmarks.data import DATA, SCENES
from benchmarks.harness import ON_TIME, Command, Sample, Tiled, free_address, read, summary_of
from benchmarks.table import run_parts, undisturbed
from swathmix import Sensor
from swathmix.ground.scoring import match_endmembers

PRELOADED_LINES = 400  # looped; more than the processor's cache holds
MATERIALS = 8
BLIND = ()
WITH_KERNELS = "the chain with the kernels"
RATE_TARGETS = {WITH_KERNELS: None, "given endmembers": 0.6, "blind": 0.45}
LATENCY_RATES_HZ = (670, 227)  # the target is for the first; the second suits a slow machine


def synthetic(folder, samples=614, bands=224, lines=PRELOADED_LINES, layout="bil"):
    return Sample(folder, lines, samples, bands, MATERIALS, layout=layout)


def through_pipeline(sample, flags, lines, rate_hz=None, prefix=()):
    """The summary of a run, whose recording is `out.h5` beside the sample."""
    address, path = free_address(), sample.cube.with_name("out.h5")
    path.unlink(missing_ok=True)
    os.sync()  # so that the run's own syncs don't have to write the cube
    pace = ("--rate", rate_hz) if rate_hz else ()
    with Command("run", address, "-o", path, *flags, "--json", prefix=prefix) as run:
        summary_of("sim", sample.cube, "--to", address, "--lines", lines, *pace, prefix=prefix)
        summary = run.summary()
    assert summary["lines"] == lines
    return summary


def through_chain(sample, lines, rate_hz=0, kernels=False):
    os.sync()
    work = (sample.cube, sample.library) if kernels else ()
    return run_chain(sample.raw, sample.stored[0].nbytes, lines, free_address(), rate_hz, work)


def _scenes(folder):
    for layout in "bil", "bip":
        yield f"synthetic {layout.upper()}", synthetic(folder, layout=layout)
    for name in SCENES:
        if (scene := DATA / "scenes" / name).exists():
            yield f"{name}, tiled", Tiled(folder, scene)


def _processor_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _rate_and_cost(run, lines):
    """Lines a second, and the processor's microseconds for a line in all processes together.

    A short run's time is taken off, which leaves out the start and the first lines' learning.
    """
    began = _processor_s()
    run(lines // 8)
    short_s = _processor_s() - began
    rate = run(lines)
    return rate, (_processor_s() - began - 2 * short_s) / (lines - lines // 8) * 1e6


def pipeline_rate(sample, flags, lines):
    return through_pipeline(sample, flags, lines)["lines_per_s"]


def _chain_rate(sample, kernels, lines):
    return through_chain(sample, lines, kernels=kernels)[0]


def _rates_round(sample, lines):
    runs = [partial(_chain_rate, sample, kernels) for kernels in (False, True)]
    runs += [partial(pipeline_rate, sample, flags) for flags in (sample.given, BLIND)]
    return [_rate_and_cost(run, lines) for run in runs]


def rates(folder, quick):
    rounds, lines = (1, 8000) if quick else (3, 20_000)
    for name, sample in _scenes(folder):
        found = [undisturbed(partial(_rates_round, sample, lines)) for _ in range(rounds)]
        (bare, bare_us), *others = np.transpose(found, (1, 2, 0))
        for (how, target), (rate, us) in zip(RATE_TARGETS.items(), others, strict=True):
            shares = rate / bare
            share, spread = np.median(shares), f"{shares.min():.0%} to {shares.max():.0%}"
            speeds = f"{np.median(rate):,.0f} of {np.median(bare):,.0f} lines/s"
            measured = f"{share:.1%} ({spread}; {speeds})"
            figure = f"Rate, {name}, {how}: share of the chain's"
            yield figure, f"{target:.0%}" if target else "", measured, target and share >= target
            times = f"{np.median(us):,.0f} and {np.median(bare_us):,.0f} us"
            yield "  processor time for a line, sensor included, and the chain's", "", times, None
        endmembers, active = read(sample.cube.with_name("out.h5"), "endmembers", "active")
        angle = match_endmembers(endmembers[active == 1], sample.spectra).mean_angle_rad
        found = f"{active.sum()} of {len(sample.spectra)}, {angle:.3f} rad"
        yield "  materials that the last blind run found, and their mean angle", "", found, None


def share_of_rate(sample, flags, more, quick):
    """The share of the rate that `more` flags leave, and the two rates in words."""

    def both():
        lines = 6000 if quick else 20_000
        return [pipeline_rate(sample, each, lines) for each in (flags, (*flags, *more))]

    rates = np.array([undisturbed(both) for _ in range(1 if quick else 3)])
    without, with_them = np.median(rates, axis=0)
    return np.median(rates[:, 1] / rates[:, 0]), f"{with_them:,.0f} against {without:,.0f} lines/s"


def coefficients(folder, quick):
    sample = synthetic(folder)
    for flag, target in ("--second-pass", 0.75), ("--compress", None):
        share, rates = share_of_rate(sample, BLIND, (flag,), quick)
        figure = f"Share of the blind rate that {flag} leaves", f"{target:.0%}" if target else ""
        yield *figure, f"{share:.1%} ({rates})", target and share >= target


def deadlines(folder, quick):
    sample, rate_hz, budget_ms = synthetic(folder, samples=1000), 227, 4.4
    lines = rate_hz * (5 if quick else 60)

    def both():
        summary = through_pipeline(sample, ("--budget-ms", budget_ms), lines, rate_hz)
        chains = (through_chain(sample, lines, rate_hz, kernels)[1] for kernels in (False, True))
        return summary, *((latencies <= budget_ms).mean() for latencies in chains)

    summary, bare, working = undisturbed(both)
    status, degraded = read(sample.cube.with_name("out.h5"), "lines/status", "lines/degraded")
    share = ((status == ON_TIME) & (degraded == 0)).mean()
    rest = ", ".join(f"{summary[key]} {key}" for key in ("warmup", "late", "dropped", "degraded"))
    name = f"Blind, 1000 x 224 at {rate_hz} lines/s, budget {budget_ms} ms: on time and undegraded"
    measured = f"{share:.2%} ({rest}; the chain {bare:.2%})"
    yield name, "chain - 0.3", measured, share >= bare - 0.003
    yield f"  {WITH_KERNELS}", "", f"{working:.2%}", None


def latency(folder, quick):
    sample = synthetic(folder, samples=640)
    for rate_hz in LATENCY_RATES_HZ:
        yield from _latency(sample, rate_hz, quick)


def _latency(sample, rate_hz, quick):
    lines = rate_hz * (3 if quick else 10)

    def both():
        bare = np.percentile(through_chain(sample, lines, rate_hz)[1], [50, 99])
        working = np.percentile(through_chain(sample, lines, rate_hz, kernels=True)[1], 99)
        # With a budget of one period, the slowest lines would be dropped and flatter the figure.
        summary = through_pipeline(sample, ("--budget-ms", 1000), lines, rate_hz)
        ours = [summary["latency_ms"][key] for key in ("p50", "p99")]
        if summary["dropped"] + summary["missing"] > lines / 100:
            ours[1] = np.inf  # a lost line never arrives
        return *ours, *bare, working / bare[1], ours[1] / bare[1]

    found = [undisturbed(both) for _ in range(1 if quick else 3)]
    p50, p99, bare_p50, bare_p99, working, ratio = np.median(found, axis=0)
    name = f"Blind, 640 x 224 at {rate_hz} lines/s: p99 latency over the chain's"
    ratios = [each[-1] for each in found]
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    yield name, "2", f"{ratio:.2f} ({spread}; {p99:.2f} and {bare_p99:.2f} ms)", ratio <= 2
    yield "  median latency, and the chain's", "", f"{p50:.2f} and {bare_p50:.2f} ms", None
    yield f"  p99 of {WITH_KERNELS}, over the chain's", "", f"{working:.2f}", None


def footprint(folder, quick):
    sample, found = synthetic(folder), []
    for _ in range(2 if quick else 6):
        address, began = free_address(), time.monotonic()
        with Command("run", address, "-o", folder / "launch.h5", "--overwrite", "--json") as run:
            with Sensor(address, **sample.geometry, paced=False) as sensor:
                ready_s, peak_mb = time.monotonic() - began, 0
                for number in range(4000):
                    sensor.send(sample.stored[number % PRELOADED_LINES])
                    if number % 500 == 499:
                        peak_mb = max(peak_mb, run.memory_mb())
            run.wait()
        began = time.monotonic()
        subprocess.run([sys.executable, "-c", "import h5py, numba, zmq"], check=True)
        found.append((ready_s, time.monotonic() - began, peak_mb))
    ready_s, imports_s, peak_mb = np.median(found[1:], axis=0)  # the first may have compiled
    measured = f"{ready_s:.2f} s (importing h5py, numba and zmq: {imports_s:.2f} s)"
    yield "Launch to ready for line 0, blind, kernels cached", "2 s", measured, ready_s <= 2
    yield "Memory of all processes (PSS), blind", "600 MB", f"{peak_mb:.0f} MB", peak_mb <= 600


def scaling(folder, quick):
    sample, lines = synthetic(folder), 2000 if quick else 10_000

    def rate(sample, lines, prefix=()):
        return through_pipeline(sample, BLIND, lines, prefix=prefix)["lines_per_s"]

    usual, cores = rate(sample, lines), sorted(os.sched_getaffinity(0))
    if len(cores) > 1:
        pinned = (("taskset", "-c", ",".join(map(str, cores[:count]))) for count in (1, 2))
        one, two = (rate(sample, lines, prefix) for prefix in pinned)
        yield "Blind rate on two cores over one, sensor included", "", f"{two / one:.2f}", None
    yield "Time for ten times the lines", "", f"{10 * usual / rate(sample, 10 * lines):.1f}", None
    for name, size, target in ("samples", 6140, None), ("bands", 2240, 12):
        larger = synthetic(folder, lines=PRELOADED_LINES // 4, **{name: size})
        times = usual / undisturbed(partial(rate, larger, lines))
        yield f"Time for ten times the {name}", target or "", f"{times:.1f}", target and times <= 12


PARTS = {
    part.__name__: part for part in (rates, coefficients, deadlines, latency, footprint, scaling)
}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
