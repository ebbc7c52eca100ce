"""How far a recording's maps can be trusted, worked out from its own tables."""

from typing import Any

import numpy as np

from swathmix.core.arrays import Array
from swathmix.formats.recording.layout import MAGNITUDE

SAMPLED_LINES, SAMPLED_SAMPLES = 128, 128
BLOCK_PIXELS = 1 << 18
MOST_PIXELS = 1 << 27  # past this, only evenly spaced blocks of lines are judged
# A pixel fits badly if its misfit, beyond noise, is so many times that of the best quarter of the
# pixels, held within these shares of its length.
TIMES_USUAL, BAD_RANGE = 12.0, (0.03, 0.15)
BAD_LINE = 0.2  # of its pixels
POOR_SHARE = 0.05  # of all pixels
BRIDGED_LINES = 8
MOST_STRETCHES = 10


def judge_fit(file: Any, brightness: str) -> dict[str, Any] | None:
    """The summary's "fit". None without valid pixels or /magnitude.

    `file` is a sealed recording, or a mapping that has arrays under the same paths.
    """
    if MAGNITUDE not in file:
        return None
    lines, samples = file["residual"].shape
    rows = slice(None, None, -(-lines // SAMPLED_LINES) or 1)
    columns = slice(None, None, -(-samples // SAMPLED_SAMPLES))
    residual, length = (_sampled(file[name], rows, columns) for name in ("residual", MAGNITUDE))
    if not (valid := np.isfinite(residual * length)).any():
        return None
    judge = _Judge(file, residual[valid], length[valid])
    step, pixels, bad_pixels, stretches = BLOCK_PIXELS // samples + 1, 0, 0, list[list[int]]()
    for first in range(0, lines, step * (lines * samples // MOST_PIXELS + 1)):
        excess = judge.excess(
            *(file[name][first : first + step] for name in ("residual", MAGNITUDE))
        )
        known, bad = np.isfinite(excess).sum(axis=1), (excess > judge.limit**2).sum(axis=1)
        pixels, bad_pixels = pixels + int(known.sum()), bad_pixels + int(bad.sum())
        for line in (first + np.flatnonzero(bad > BAD_LINE * known)).tolist():
            if stretches and line - stretches[-1][1] <= BRIDGED_LINES:
                stretches[-1][1:] = line, stretches[-1][2] + 1
            else:
                stretches.append([line, line, 1])
    longest = sorted(sorted(stretches, key=lambda each: -each[2])[:MOST_STRETCHES])
    explained, shade = _shares(file, brightness, rows, columns, residual, length)
    return {
        "explained": explained,
        "shade": shade,
        **({"nonlinear": True} if "nonlinearity" in file else {}),
        "pixels": pixels,
        "bad_pixels": bad_pixels,
        "bad_lines": sum(each[2] for each in stretches),
        "bad_stretches": [each[:2] for each in longest],
    }


def describe_fit(fit: dict[str, Any]) -> list[str]:
    """The same in plain sentences."""
    sentences = []
    if fit["explained"] is not None:
        sentences.append(f"The maps explain {fit['explained']:.1%} of the scene's variance.")
        if fit["shade"] >= 0.02:
            cause = "nonlinear mixing or shade" if fit.get("nonlinear") else "shade"
            sentences.append(
                f"Another {fit['shade']:.1%} is brightness, which was taken as {cause}."
            )
    bad = fit["bad_pixels"]
    if not bad:
        return [*sentences, "No pixel fits badly."]
    verb = "fits" if bad == 1 else "fit"
    sentences.append(
        f"{bad:,} of {fit['pixels']:,} pixels ({bad / fit['pixels']:.2%}) {verb} badly."
    )
    if stretches := fit["bad_stretches"]:
        listed = ", ".join(f"{a:,} to {b:,}" if a < b else f"{a:,}" for a, b in stretches)
        more = " and others" * (fit["bad_lines"] > sum(b - a + 1 for a, b in stretches))
        noun = "line" if fit["bad_lines"] == 1 else "lines"
        sentences.append(f"Over a fifth of the pixels fit badly in {noun} {listed}{more}.")
    return sentences


def poor_fit_notice(fit: dict[str, Any] | None, brightness: str, is_blind: bool) -> str | None:
    """What to tell a user whose maps fit badly in many pixels or in whole lines."""
    if not fit or not (fit["bad_lines"] or fit["bad_pixels"] > POOR_SHARE * fit["pixels"]):
        return None
    advice = "add the missing materials, or leave out noisy bands with --drop-bands"
    if is_blind:
        advice = "the residual shows where, and a larger --endmembers may give them a column"
    elif brightness == "fixed":
        advice += "; if the library is on another scale, pass --brightness free or --library-scale"
    return f"the endmembers fit badly in {fit['bad_pixels']:,} pixels; {advice}"


def _sampled(layer: Any, rows: slice, columns: slice) -> Array:
    """HDF5 is slow to skip lines and to interleave columns, so blocks are read and thinned here."""
    step = rows.step
    span = step * max(BLOCK_PIXELS // (layer.shape[1] * step), 1)
    blocks = [slice(first, first + span - step + 1) for first in range(0, len(layer) or 1, span)]

    def plane(*column: int) -> Array:
        return np.vstack([layer[(b, slice(None), *column)][rows, columns].copy() for b in blocks])

    if layer.ndim == 2:
        return plane().astype(float)
    return np.stack([plane(column) for column in range(layer.shape[2])], axis=2, dtype=float)


class _Judge:
    """Measures misfits, given a sample of the pixels' residuals and lengths."""

    def __init__(self, file: Any, residual: Array, length: Array) -> None:
        variances = np.square(file["models/noise"][-1:].astype(float))
        bands = max(int(np.isfinite(variances).sum()), 1)
        self._noise = float(np.nansum(variances)) * (1.2 + 5 * (2 / bands) ** 0.5)
        # A dark pixel's misfit is held against half the usual length, not against its own.
        self._floor = float(np.sqrt(np.mean(length**2))) / 2
        usual = np.sqrt(max(np.quantile(residual**2 - np.nansum(variances) / length**2, 0.25), 0.0))
        self.limit = float(np.clip(TIMES_USUAL * usual, *BAD_RANGE))

    def excess(self, residual: Array, length: Array) -> Array:
        """The squared misfit beyond what noise can give, as a share of the squared length."""
        length = length.astype(float)
        return np.asarray(
            ((residual * length) ** 2 - self._noise) / np.maximum(length, self._floor) ** 2
        )


def _shares(
    file: Any, mode: str, rows: slice, columns: slice, residual: Array, length: Array
) -> tuple[float | None, float]:
    """The shares of the variance that a linear fit on the maps explains, and that shade does.

    The pixels are gone, but each is its fitted spectrum at some length, plus a known misfit.
    """
    models = {int(number): row for row, number in enumerate(file["models/number"][:])}
    numbers = file["lines/model"][rows]
    maps = np.nan_to_num(_sampled(file["abundances"], rows, columns))
    used = sorted(set(numbers.tolist()) & set(models))
    if not used:
        return None, 0.0
    spectra = np.nan_to_num([file["models/endmembers"][models[number]] for number in used])
    if mode == "shape":
        spectra /= np.abs(spectra).max(axis=2, keepdims=True).clip(min=1e-300)
    # Only lengths and inner products are needed, so coordinates in the spectra's span will do.
    spectra = spectra @ np.linalg.qr(np.concatenate(spectra).T)[0]
    fitted = np.zeros((*length.shape, spectra.shape[2]))
    for number, coordinates in zip(used, spectra, strict=True):
        fitted[numbers == number] = maps[numbers == number] @ coordinates
    sizes = np.linalg.norm(fitted, axis=-1)
    valid = np.isfinite(residual * length) & (sizes > 0)
    maps, fitted, sizes, residual, length = (
        a[valid] for a in (maps, fitted, sizes, residual, length)
    )
    along = length * np.sqrt(np.maximum(1 - residual**2, 0.0))
    if mode == "fixed":  # by the law of cosines
        along = np.minimum((length**2 * (1 - residual**2) + sizes**2) / (2 * sizes), length)
    if len(maps) < 2:
        return None, 0.0
    fitted *= (along / sizes)[:, None]
    fitted -= fitted.mean(axis=0)
    maps -= maps.mean(axis=0)
    products, modelled = maps.T @ fitted, float(np.square(fitted).sum())
    explained = float(np.sum(products * (np.linalg.pinv(maps.T @ maps, 1e-8) @ products)))
    total = modelled + float(np.sum(length**2 - along**2))
    if total <= 1e-10 * np.sum(length**2):  # all pixels are the same
        return None, 0.0
    return round(explained / total, 4), round(max(modelled - explained, 0.0) / total, 4)
