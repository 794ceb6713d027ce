import pytest

import cosim


@pytest.fixture(scope="session")
def design():
    channel = cosim.draw_channel(tx_antennas=3, tones=4, rx_antennas=2, seed=1, path_loss_db=50)
    return cosim.optimize(channel, "dc-opt", power=1.0, solver="paper")
