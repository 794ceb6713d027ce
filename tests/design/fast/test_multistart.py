"""The compiled ascent, and whether its few starts find what many random ones do."""

import numpy as np
import pytest
from design.oracles import LOAD, POWER, fading, goal_for, voltage

import cosim
from cosim.design.beams import phasors, unit
from cosim.design.fast.multistart import best_after, multistart

RECEIVERS = ["dc-opt", "hybrid-opt", "rf-abf"]


class Problem:
    def __init__(self, scheme, channel, power):
        *_, self.tones, rx, self.tx = channel.gains.shape
        self.groups = {"dc-opt": (1,) * rx, "hybrid-opt": (rx - 1, 1), "rf-abf": (rx,)}[scheme]
        self.shifters = rx if scheme == "rf-abf" else 0
        self.gains, self.goal = channel.gains / max(self.shifters, 1) ** 0.5, goal_for(channel, self.groups, power)

    def random_starts(self, count):
        split = self.tones * self.tx
        noise = np.random.default_rng(0).standard_normal((len(self.gains), count, 2 * (split + self.shifters)))
        noise = noise.view(complex)
        return np.concatenate([unit(noise[..., :split] ** 3), phasors(noise[..., split:])], axis=-1)

    def worth(self, points):
        """Return p_dc (draw,), with the tones in phase wherever the receiver leaves that free."""
        transmit = self.goal.amplitude * points[:, : self.tones * self.tx].reshape(-1, self.tones, self.tx)
        signals = np.einsum("dnqm,dnm->dqn", self.gains, transmit)
        if self.shifters:
            signals = abs(np.einsum("dq,dqn->dn", points[:, -self.shifters :].conj(), signals))[:, None]
        elif self.groups[0] > 1:
            signals = np.stack([np.linalg.norm(signals[:, :-1], axis=1), signals[:, -1]], axis=1)
        return (voltage(signals) ** 2).sum(axis=1) / LOAD


@pytest.mark.parametrize("scheme", RECEIVERS)
def test_the_objective_never_falls(scheme):
    problem = Problem(scheme, fading(3, 8, 4, draws=50), 10 * POWER)
    starts = problem.random_starts(1)
    path = [starts, *(best_after(problem.gains, problem.goal, starts, [(cycles, 1)])[0] for cycles in range(1, 16))]
    values = np.array([problem.worth(points[:, 0]) for points in path])
    assert (values[1:] >= values[:-1] * (1 - 1e-12)).all()
    assert (values[-1] > 2 * values[0]).all()


@pytest.mark.parametrize("link", [(4, 1, 10), (8, 2, 10), (4, 8, 4), (2, 16, 3)])
@pytest.mark.parametrize("scheme", RECEIVERS)
def test_the_chosen_starts_do_as_well_as_many_random_ones(scheme, link):
    channel = fading(*link, draws=40, seed=9)
    problem = Problem(scheme, channel, POWER)
    best = problem.worth(multistart(problem.gains, problem.goal, problem.random_starts(100), [(8, 20), (20, 4)]))
    options = {"groups": problem.groups} if scheme == "hybrid-opt" else {}
    assert (cosim.optimize(channel, scheme, power=POWER, **options).objective >= 0.995 * best).all()


@pytest.mark.parametrize("scheme", RECEIVERS)
def test_a_draw_gets_the_same_design_in_any_lane_and_beside_a_dead_draw(scheme):
    channel = fading(2, 4, 3, draws=21)
    gains = channel.gains * (np.arange(21) != 5)[:, None, None, None]
    together = cosim.optimize(cosim.Channel(channel.frequencies, gains), scheme, power=POWER)
    for draw in (0, 6, 20):
        assert np.array_equal(cosim.optimize(channel[draw], scheme, power=POWER).transmit, together.transmit[draw])
