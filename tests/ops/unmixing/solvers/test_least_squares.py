import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

from benchmarks import solver_references as reference
from benchmarks.mixtures import built_in, draw, mix
from benchmarks.papers.solvers import EXACT_PEERS
from swathmix.core.records import LineFormat
from swathmix.ops.unmixing.numerics.face_tables import WIDTHS
from swathmix.ops.unmixing.numerics.non_negative import MOST_PIVOTED
from swathmix.ops.unmixing.unmixer import LineUnmixer, Unmixer


def assert_near(actual, expected, error):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=error)


def assert_exact(spectra, pixels):
    assert_near(Unmixer(spectra)(pixels), reference.quadratic_program(spectra, pixels), 1e-7)
    assert_exact_in_the_stream(spectra, pixels)


def assert_exact_in_the_stream(spectra, pixels):
    stored = (pixels * 10_000).clip(0).astype(np.uint16)
    line_format = LineFormat(*stored.shape, "uint16", scale=10_000)
    streamed = LineUnmixer(spectra, line_format).unmix(stored, 0).layers["abundances"]
    assert_near(streamed, reference.quadratic_program(spectra, stored / 10_000), 1e-4)


@pytest.mark.parametrize("count", range(2, 31))
def test_nnsto_matches_quadprog_and_the_thesis(count):
    spectra = draw(count, seed=count)
    pixels = np.vstack([mix(spectra, 40, snr, 0.3)[0] for snr in (15, 30, 60)])
    assert_exact(spectra, pixels)
    assert_near(Unmixer(spectra)(pixels), reference.thesis_nnsto(spectra, pixels), 1e-7)


def test_nnsto_on_cuprites_minerals(data):
    spectra = loadmat(data / "files/cuprite/Cuprite_GT_nEnd12.mat")["M"].T
    assert_exact(spectra, np.vstack([mix(spectra, 200, snr, 0.3)[0] for snr in (30, 80)]))


def test_nearly_dependent_endmembers_keep_their_accuracy_in_the_stream():
    spectra = built_in(6).copy()
    spectra[5] = (spectra[0] + spectra[1]) / 2 + 3e-4 * spectra[5]
    assert_exact_in_the_stream(spectra, mix(spectra, 100, 90)[0])


@pytest.mark.parametrize("solver", EXACT_PEERS)
@given(count=st.integers(1, 14), spare=st.integers(1, 20), seed=st.integers(0, 9999))
def test_exact_solvers_on_pixels_of_any_kind(solver, count, spare, seed):
    random = np.random.default_rng(seed)
    spectra = random.normal(seed % 3, 1, (count, count + spare))
    wild = random.normal(size=(20, count + spare)) * np.geomspace(0.01, 100, 20)[:, None]
    pixels = np.vstack([wild, mix(spectra, 20, 25, 0.2, seed)[0]])
    assert_near(Unmixer(spectra, solver)(pixels), EXACT_PEERS[solver](spectra, pixels), 1e-7)


@pytest.mark.parametrize(("brightness", "sums_to"), [("fixed", "one"), ("free", None)])
@pytest.mark.parametrize("count", [WIDTHS[-1], MOST_PIVOTED, 70])
def test_where_block_pivoting_stalls(count, brightness, sums_to):
    """Many smooth spectra, and pixels far from their simplex."""
    random = np.random.default_rng(0)
    spectra = 100 + random.normal(size=(count, count + 10)).cumsum(axis=1)
    pixels = mix(spectra, 150, 30, 0.1)[0] * random.uniform(0.5, 1.5, (150, 1))
    expected = reference.quadratic_program(spectra, pixels, sums_to=sums_to)
    result = Unmixer(spectra, brightness=brightness)(pixels)
    assert_near(result, expected / expected.sum(axis=1, keepdims=True), 1e-7)


def test_a_few_endmembers_on_which_changing_all_wrong_abundances_goes_in_a_circle():
    def goes_in_a_circle(spectra, pixel):
        gram, products = spectra @ spectra.T, spectra @ pixel
        free, tried = np.ones(len(gram), bool), set()
        while free.tobytes() not in tried:
            tried.add(free.tobytes())
            amounts = np.zeros(len(gram))
            amounts[free] = np.linalg.solve(gram[np.ix_(free, free)], products[free])
            if not (wrong := np.where(free, amounts, gram @ amounts - products) < 0).any():
                return False
            free = free ^ wrong
        return True

    random = np.random.default_rng(0)
    spectra = random.normal(size=(8, 8)) * np.geomspace(1, 0.01, 8)
    pixels = random.normal(size=(1000, 8)) @ spectra
    pixels = np.array([pixel for pixel in pixels if goes_in_a_circle(spectra, pixel)])
    assert len(pixels)
    assert_near(Unmixer(spectra, "nnls")(pixels), EXACT_PEERS["nnls"](spectra, pixels), 1e-7)


@pytest.mark.parametrize("count", [3, 8, 12, 30])
def test_pixels_exactly_on_vertices_and_edges(count):
    corners = np.eye(count)
    truth = np.vstack([corners, (corners + np.roll(corners, 1, axis=0)) / 2])
    result = Unmixer(built_in(count))(truth @ built_in(count))
    assert_near(result, truth, 1e-9)
    assert result.min() >= 0


def test_nnslo_matches_the_thesis():
    spectra = built_in(6)
    pixels = mix(spectra, 100, 25, 0.3)[0] * np.linspace(0.3, 1.5, 100)[:, None]
    assert_near(Unmixer(spectra, "nnslo")(pixels), reference.thesis_nnslo(spectra, pixels), 1e-9)


def test_nnsto_weighs_bands_only_when_asked():
    spectra, deviations = built_in(5), np.geomspace(0.001, 0.1, 224)
    pixels = mix(spectra, 50, 20, 0.3)[0]
    plain = reference.quadratic_program(spectra, pixels)
    assert_near(Unmixer(spectra, noise=deviations**2)(pixels), plain, 1e-9)
    weighted = reference.quadratic_program(spectra / deviations, pixels / deviations)
    assert_near(Unmixer(spectra, noise=deviations**2, weighted=True)(pixels), weighted, 1e-9)


def test_clssto_is_least_squares_with_one_more_band():
    spectra = built_in(4)
    pixels, weight = 1.3 * mix(spectra, 20)[0], 2 * spectra.max()
    matrix = np.column_stack([spectra, np.full(4, weight)])
    expected = np.column_stack([pixels, np.full(20, weight)]) @ np.linalg.pinv(matrix)
    assert abs(expected.sum(axis=1) - 1).min() > 0.01
    assert_near(Unmixer(spectra, "clssto", penalty=2, tolerance=9)(pixels), expected, 1e-10)
    assert_near(Unmixer(spectra, "clssto", penalty=2)(pixels).sum(axis=1), 1, 1e-3)


def test_clspsto_is_feasible_and_optimal_among_the_endmembers_it_keeps():
    spectra = built_in(8)
    pixels = mix(spectra, 200, 25, 0.2)[0]
    result = Unmixer(spectra, "clspsto")(pixels)
    for pixel, a in zip(pixels, result, strict=True):
        assert_near(a[a > 0], reference.quadratic_program(spectra[a > 0], pixel[None])[0], 1e-6)
    apart = abs(result - reference.quadratic_program(spectra, pixels)).max(axis=1)
    assert np.mean(apart < 1e-6) > 0.7
    assert_near(Unmixer(spectra, "clspsto", penalty=0.1)(2 * pixels).sum(axis=1), 1, 1e-2)
