import numpy as np
import pytest
import torch

from conveyor_gym import View, evaluate
from conveyor_gym.agents import Learned
from conveyor_gym.agents.policies.policy import Policy
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.train.conveyor.duels import play_duels, predict_duels
from conveyor_gym.train.conveyor.networks import PriceNetwork
from tests.reference import block_moves, without


def random_network():
    torch.manual_seed(0)
    network = PriceNetwork(8)
    for weights in network.parameters():
        torch.nn.init.normal_(weights, std=0.2)
    return network


@pytest.mark.parametrize("shows_counts", [True, False])
def test_torchs_gradient_is_that_of_the_compiled_model(shows_counts):
    network = random_network()
    setting = ConveyorSetting.of(accessible=6, visible=4, fork=4, counts=[9, 12, 20])
    duels, _ = play_duels(network.model(), setting, np.random.default_rng(0), 6, 1, shows_counts)
    assert len(duels.extra_moves) > 5

    def differences():
        views = (View(*known, 6, 4, shows_counts) for known in zip(*duels[:2], strict=True))
        pairs = zip(views, duels.actions, strict=True)
        return np.array([np.diff(network.model().judge(view)[0][a])[0] for view, a in pairs])

    before = differences()
    predictions = predict_duels(network.model(), duels)
    np.testing.assert_allclose(predictions.extra_moves, before, atol=1e-6)
    _, views, by_view, sizes, groups, by_group = map(torch.tensor, predictions)
    torch.autograd.backward(network(views, groups, sizes), [by_view, by_group])
    for weights in network.parameters():
        step = 1e-4 * weights.grad / weights.grad.norm()
        weights.data += step
        expected = (weights.grad * step).sum().item()
        assert (differences() - before).sum() == pytest.approx(expected, rel=0.02)
        weights.data -= step


def test_a_duel_that_runs_to_the_end_is_the_difference_in_moves():
    model = random_network().model()
    random = np.random.default_rng(0)
    outcomes = set()
    about = {"method": "learned", "model": "soft", "setting": {}}
    agent = Learned(Policy(about, model.layers._asdict()))
    for _ in range(20):
        line = random.permutation([1, 2, 3] * 7).tolist()
        duels, _ = play_duels(
            model, ConveyorSetting.of(accessible=4, visible=1, line=line), random, 99, 1e9
        )
        if duels.windows[0].tolist() == line[:5]:
            rests = [without(line, *block_moves(line, 4, 3)[action]) for action in duels.actions[0]]
            own, rival = evaluate({"it": agent}, lines=rests, accessible=4, visible=1).moves["it"]
            assert duels.extra_moves[0] == rival - own
            outcomes.add(rival - own)
    assert len(outcomes) > 1
