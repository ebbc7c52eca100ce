import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import gmean

from benchmarks.accuracy import synthetic
from swathmix.core.records import LineFormat
from swathmix.ops.detection.anomaly import (
    HALF_SHARE_PIXELS,
    LINE_SHARE,
    TAME,
    TYPICAL_OF,
    AnomalyScorer,
)
from swathmix.ops.learning.scene.background import describe_background
from swathmix.ops.learning.scene.survey import survey_of
from tests.ops.learning import scenes
from tests.ops.learning.chain import learn

SPECTRA = scenes.materials(5)


@pytest.fixture(scope="module")
def scorer():
    chain = learn(scenes.mixture(SPECTRA[:4]), count=4)
    return AnomalyScorer(chain.models[-1].background, chain.header.format)


@pytest.mark.parametrize("share", [0.3, 1.0])
def test_a_pixel_with_a_foreign_material_scores_highest(scorer, share):
    line = scenes.mixture(SPECTRA[:4], seed=1)[0]
    line[17] += share * (SPECTRA[4] - line[17])
    scores = scorer(line)
    assert scores.argmax() == 17
    assert 3 < np.median(scores) < 20


def test_invalid_pixels_score_nan_and_leave_the_others_alone(scorer):
    line = scenes.mixture(SPECTRA[:4], seed=1)[0]
    whole = scorer(line)
    line[3], line[9, 4] = 0, np.nan
    scores = scorer(line)
    valid = ~np.isnan(scores)
    assert np.flatnonzero(~valid).tolist() == [3, 9]
    assert np.corrcoef(scores[valid], whole[valid])[0, 1] > 0.95
    assert np.isnan(scorer(np.zeros_like(line))).all()


@pytest.mark.parametrize("name", synthetic.OTHERS)
def test_the_area_under_the_curve_is_that_of_whole_cube_rx(data, name):
    pytest.importorskip("spectral")
    ((_, least, measured, met),) = synthetic.anomalies(name, views=1)
    assert met, f"{measured} is under {least}"


def plain_scores(pixels, background):
    """The score's definition, for (samples, bands) valid pixels."""
    coordinates = pixels @ background["axes"].T
    residuals = pixels**2 @ background["band_weights"] - (coordinates**2).sum(axis=1)
    y, (usual, tightness) = (
        (coordinates - background["centre"]) / background["spread"],
        background["outside"],
    )
    inside, some = (y**2).sum(axis=1), slice(None, None, len(y) // TYPICAL_OF + 1)
    far, far_outside = (gmean(np.abs(each[some]) + 1) for each in (inside, residuals))
    weights, beta = (
        np.minimum(TAME * far / inside, 1),
        LINE_SHARE * len(y) / (len(y) + HALF_SHARE_PIXELS),
    )
    y -= beta * np.average(y, axis=0, weights=weights)
    covariance = (1 - beta) * np.eye(y.shape[1]) + beta * (y.T * weights) @ y / len(y)
    line_usual = residuals.clip(0, (1 + (TAME - 1) / tightness**2) * far_outside).mean()
    term = 2 + 2 * tightness * (residuals / ((1 - beta) * usual + beta * line_usual) - 1)
    return (y * np.linalg.solve(covariance, y.T).T).sum(axis=1) + term.clip(min=0)


@given(st.integers(1, 300), st.integers(0, 9999))
def test_the_kernel_gives_the_scores_of_the_definition(samples, seed):
    random, variance = np.random.default_rng(seed), np.linspace(0.5, 2, 20)
    seen, line = (random.normal(size=(n, 20)) * np.geomspace(30, 1, 20) for n in (200, samples))
    background = describe_background(seen, survey_of(seen, variance), np.ones(20, bool))
    line[random.random(samples) < 0.05] *= 40
    valid = (random.random(samples) < 0.8) | (np.arange(samples) == 0)
    scores = AnomalyScorer(background, LineFormat(samples, 20, "float64"))(line * valid[:, None])
    np.testing.assert_allclose(scores[valid], plain_scores(line[valid], background), rtol=1e-3)
    assert np.isnan(scores[~valid]).all()
