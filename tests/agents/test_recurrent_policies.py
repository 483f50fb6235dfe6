import gymnasium as gym
import numpy as np
import pytest

from conveyor_gym import InputError, evaluate, make_line
from conveyor_gym.agents import as_predictor, from_policy
from tests.evaluation.shortcuts import start_one_worker

SIZES = {"accessible": 5, "visible": 2}
# Lines finish out of order, and one is empty.
LINES = [make_line([count] * 3, seed).tolist() for seed, count in enumerate([2, 9, 0, 4, 12, 1])]
INITIAL = {"checksum": np.array([5, 0]), "steps": (0.0,)}


def by_history(observations, masks, states):
    """Each action depends on all the windows of its episode."""
    checksums = (states["checksum"] * 31 + observations["window"][:, :2]) % 1009
    steps = states["steps"][0] + 1
    actions = (checksums.sum(axis=1) + steps.astype(int)) % masks.sum(axis=1)
    return actions, {"steps": (steps,), "checksum": checksums}


class ByHistory:
    """The same policy for one episode, with a memory of its own."""

    def reset(self, seed):
        self.checksum = [5, 0]
        self.steps = 0

    def act(self, view):
        front = (*view.window, 0)[:2]
        pairs = zip(self.checksum, front, strict=True)
        self.checksum = [(old * 31 + box) % 1009 for old, box in pairs]
        self.steps += 1
        return (sum(self.checksum) + self.steps) % len(view.moves)


@pytest.mark.parametrize(
    "where",
    [
        SIZES,
        {"env": gym.make("Conveyor-v0", **SIZES)},
        pytest.param(SIZES | {"workers": 2}, marks=pytest.mark.once),
    ],
)
def test_a_state_follows_its_episode_through_a_batch(where, tmp_path, monkeypatch):
    start_one_worker(monkeypatch)
    policy = from_policy(by_history, "dict", initial_state=INITIAL)
    trace = tmp_path / "trace.csv"
    agents = {"batch": policy, "again": policy, "alone": ByHistory()}
    evaluate(agents, lines=LINES, trace=trace, **where)
    rows = [row.split(",", 1) for row in trace.read_text().splitlines()]
    played = {name: [rest for agent, rest in rows if agent == name] for name in agents}
    assert len(played["alone"]) > 40
    assert played["batch"] == played["again"] == played["alone"]


def test_a_padded_policy_keeps_its_states():
    larger = gym.make("Conveyor-v0")
    policy = from_policy(by_history, "dict", env=larger, initial_state=INITIAL)
    moves = evaluate({"batch": policy, "alone": ByHistory()}, lines=LINES, **SIZES).moves
    assert moves["batch"].tolist() == moves["alone"].tolist()


def test_act_batch_starts_a_rows_state_anew_after_its_episode():
    policy = from_policy(by_history, "dict", initial_state=INITIAL)
    envs = gym.make_vec("Conveyor-v0", 3, counts=[3] * 3, **SIZES)
    envs.reset(seed=0)
    alone = [ByHistory() for _ in range(3)]
    for agent in alone:
        agent.reset(0)
    for _ in range(30):
        views = envs.views()
        actions = policy.act_batch(views)
        for agent, view, action in zip(alone, views, actions, strict=True):
            if view.moves:
                assert action == agent.act(view)
            else:
                agent.reset(0)
        envs.step(actions)


def test_a_predictor_keeps_the_states_of_its_rows_apart():
    envs = gym.make_vec("Conveyor-v0", 3, **SIZES)
    observations, _ = envs.reset(seed=0)
    policy = from_policy(by_history, "dict", initial_state=INITIAL)
    predictors = [as_predictor(agent, envs) for agent in (policy, ByHistory())]
    for step in range(10):
        actions, expected = (each.predict(observations, None, step == 0)[0] for each in predictors)
        assert actions.tolist() == expected.tolist()
        observations = envs.step(actions)[0]


def test_an_lstm_plays_in_a_batch_as_it_does_one_episode_at_a_time():
    torch = pytest.importorskip("torch")
    torch.manual_seed(0)
    cell = torch.nn.LSTMCell(7, 5).double()

    def policy(observations, masks, states):
        inputs = torch.as_tensor(observations["window"]).double()
        hidden, memory = cell(inputs, tuple(map(torch.as_tensor, states)))
        logits = hidden.masked_fill(torch.as_tensor(~masks), -torch.inf)
        return logits.argmax(dim=1), (hidden, memory)

    blank = torch.zeros(5).double()
    agent = from_policy(policy, "dict", initial_state=(blank, blank))
    together = evaluate({"it": agent}, lines=LINES, **SIZES).moves["it"]
    alone = [evaluate({"it": agent}, lines=[line], **SIZES).moves["it"][0] for line in LINES[3:]]
    assert together[3:].tolist() == alone


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (np.zeros(2, int), r"must return \(actions, states\)"),
        (([0, 0], np.zeros(3, int)), r"shape \(2, 3\), not int64 of shape \(3,\)"),
        (([0, 0], np.full((2, 3), 0.5)), r"int64 of shape \(2, 3\), not float64"),
        (([0, 0], (np.zeros((2, 3), int),)), r"states, as initial_state has it, not states\[0\]"),
    ],
)
def test_states_that_differ_from_the_initial_one_are_refused(answer, message):
    policy = from_policy(lambda *_: answer, initial_state=np.zeros(3, np.int64))
    with pytest.raises(InputError, match=message):
        evaluate({"it": policy}, lines=[[1, 2], [2, 1]])


def test_an_initial_state_must_be_numbers():
    with pytest.raises(InputError, match="initial_state must be an array of numbers"):
        from_policy(by_history, initial_state=(None, None))
