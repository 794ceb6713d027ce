import numpy as np
import pytest

from cosim import CosimError, draw_channel
from cosim.signals.fading import estimated_gains, fading_gains
from cosim.signals.profiles import PROFILES

DRAWS = 20_000
NOISE = 4 / DRAWS**0.5  # four standard errors of a mean of unit variance
DELAY_SPREADS_NS = dict(zip(PROFILES, (49.95, 99.00, 148.92, 138.52, 248.11), strict=True))


def taps(name):
    powers = 10 ** (np.array(PROFILES[name].powers_db) / 10)
    return np.array(PROFILES[name].delays_ns), powers / powers.sum()


def draw(profile="hiperlan2-b", **options):
    return draw_channel(profile, **{"tx_antennas": 2, "tones": 8, "rx_antennas": 2, "seed": 1} | options)


@pytest.mark.parametrize("name", PROFILES)
def test_delay_spreads(name):
    delays, powers = taps(name)
    assert np.sqrt(powers @ delays**2 - (powers @ delays) ** 2) == pytest.approx(DELAY_SPREADS_NS[name], abs=0.01)


@pytest.mark.parametrize("name", PROFILES)
def test_tones_are_correlated_as_the_profile_says_and_antennas_not_at_all(name):
    channel = draw(name, draws=DRAWS)
    delays, powers = taps(name)
    lags = np.subtract.outer(channel.frequencies, channel.frequencies)
    expected = np.kron(np.exp(-2e-9j * np.pi * lags[..., None] * delays) @ powers, np.eye(4))
    gains = channel.gains.reshape(DRAWS, -1)
    assert abs(np.einsum("di,dj->ij", gains, gains.conj()) / DRAWS - expected).max() < NOISE
    assert abs(gains.mean(axis=0)).max() < NOISE
    assert abs(np.mean(gains[1:] * gains[:-1].conj(), axis=0)).max() < NOISE


@pytest.mark.parametrize("name", PROFILES)
def test_the_fourth_moment_is_rayleigh_or_rice(name):
    factor = PROFILES[name].rice_factor
    steady = taps(name)[1][0] * factor / (factor + 1)
    gains = draw(name, draws=DRAWS, tones=1).gains
    assert np.mean(abs(gains) ** 4) == pytest.approx(2 - steady**2, abs=NOISE * 20**0.5 / 2)


def test_path_loss_scales_the_same_draw():
    np.testing.assert_allclose(draw(path_loss_db=60).gains, 1e-3 * draw().gains)


def test_a_draw_depends_on_its_seed_and_number_alone():
    offsets = np.array([-1e6, 1e6])
    whole = fading_gains("hiperlan2-b", offsets, (3, 2), 5, range(600))
    np.testing.assert_allclose(
        fading_gains("hiperlan2-b", offsets, (2, 1), 5, range(240, 510)), whole[240:510, :, :2, :1]
    )
    assert not np.isin(fading_gains("hiperlan2-b", offsets, (3, 2), 6, range(600)), whole).any()


def test_an_estimate_has_the_power_of_the_channel_and_the_stated_correlation():
    gains = draw(draws=DRAWS, path_loss_db=20).gains
    estimate = estimated_gains(gains, 0.6, 0.1, 1, range(DRAWS))
    assert np.mean(abs(estimate) ** 2) / 0.01 == pytest.approx(1, abs=NOISE)
    assert np.mean(estimate * gains.conj()) / 0.01 == pytest.approx(0.8, abs=NOISE)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"profile": "hiperlan-b"}, "Did you mean hiperlan2-b"),
        ({"tones": 0}, "tones"),
        ({"tx_antennas": 1.5}, "whole number"),
        ({"seed": -1}, "seed"),
        ({"draws": 10**8}, "draws is past the limit"),
        ({"draws": 10**7}, "gains in memory"),
        ({"path_loss_db": float("nan")}, "path_loss_db"),
        ({"path_loss_db": "66"}, "path_loss_db"),
    ],
)
def test_bad_requests(options, cause):
    with pytest.raises(CosimError, match=cause):
        draw(**options)
