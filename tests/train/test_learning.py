"""Every built-in learner learns, and heeds its hyperparameters."""

import pytest

from conveyor_gym import evaluate
from conveyor_gym.train import Config
from conveyor_gym.train.checkpoint import Checkpoint
from conveyor_gym.train.registry import LEARNERS
from conveyor_gym.train.run import start_learner

CONVEYOR = {"accessible": 5, "visible": 1, "counts": [10] * 4}
DOCK = {"spurs": 2, "accessible": 3, "visible": 2, "counts": [6] * 3}
#: An untrained soft value already plays well, but less so with two colors and a large fork.
LARGE_FORK = {"accessible": 6, "visible": 0, "fork": 6, "counts": [40] * 2}

PPO = {"conveyors": 32, "n_steps": 16, "batch_size": 128}
RAW = PPO | {"layers": 2, "width": 16}
TEACHER = {"teacher_conveyors": 16, "teacher_scenarios": 16, "teacher_length": 10}
DUELS = {"trailing_step": 0.1, "new_lines": 4, "batch_lines": 8}

#: The method, the model, the other options, the hyperparameters and the calls of `advance`.
SHORT_RUNS = [
    ("ppo-raw", "nested", CONVEYOR, RAW | {"mix": 0}, 16),
    ("ppo-raw", "graph", CONVEYOR, RAW | {"mix": 0}, 16),
    ("ppo-raw", "dock-sized-graph", DOCK, RAW, 12),
    ("ppo-raw", "dock-graph", DOCK, RAW, 12),
    ("learned", "soft", LARGE_FORK, DUELS, 200),
    ("learned", "dock-value", DOCK, {"trailing_step": 0.2, "width": 32}, 80),
    ("learned", "table", CONVEYOR, TEACHER | {"conveyors": 256}, 20),
    ("learned", "network", CONVEYOR, TEACHER | {"width": 32}, 120),
    ("ppo", "network", CONVEYOR, PPO, 6),
    ("ppo", "network", CONVEYOR | {"warm_start": 10**6}, TEACHER, 30),
    ("ppo", "soft-graph", CONVEYOR, RAW | {"mix": 0}, 8),
    ("ppo", "dock-network", DOCK, PPO, 10),
]


def advance(learner, calls):
    for call in range(calls):
        learner.advance(call / calls)


@pytest.mark.parametrize(
    ("method", "model", "options", "tuning", "calls"),
    SHORT_RUNS,
    ids=[f"{method} {model}" for method, model, *_ in SHORT_RUNS],
)
def test_a_learner_beats_its_untrained_self(method, model, options, tuning, calls):
    config = Config(method, model=model, hyperparameters=tuning, **options)
    learner = start_learner(config, Checkpoint())
    agents = {"untrained": learner.agent(config.identity(), learner.policy_arrays())}
    advance(learner, calls)
    agents["trained"] = learner.agent(config.identity(), learner.policy_arrays())

    lines = 100 if model == "soft" else 12
    results = evaluate(agents, lines, **config.setting.arguments())
    assert results.difference("trained").high < 0
    if model != "soft":
        assert results.gap("trained").mean < results.gap("untrained").mean / 2


def test_no_learner_lacks_a_short_run():
    listed = {
        (method, model)
        for methods in LEARNERS.values()
        for method, models in methods.items()
        for model in models
    }
    assert {(method, model) for method, model, *_ in SHORT_RUNS} == listed


def another_value(name, value):
    """Chooses a value that differs enough from this one to show in a few updates."""
    if isinstance(value, bool):
        return not value
    special = {
        "reward": "moves",
        "width": 5,
        "mix": 0.5,
        "sight": 0,
        "teacher_temperature": 5,
        "target_kl": 1e-9,
    }
    if name in special:
        return special[name]
    if isinstance(value, int):
        return 1 if value == 2 else 2
    return (value or 1e-3) / 100 + 1e-3


@pytest.mark.filterwarnings("ignore:You have specified a mini-batch size")
@pytest.mark.parametrize(
    ("options", "calls"),
    [
        ({"method": "ppo", "warm_start": 60}, 8),
        ({"method": "ppo-raw"}, 4),
        ({"method": "learned", "model": "network"}, 8),
        ({"method": "learned", "model": "table"}, 6),
        ({"method": "learned", "model": "soft"}, 12),
    ],
    ids=["ppo", "ppo-raw", "network", "table", "soft"],
)
def test_every_hyperparameter_changes_what_is_learned(options, calls):
    options = options | {"accessible": 4, "visible": 1, "counts": [6] * 3}
    small = {
        "teacher_conveyors": 16,
        "conveyors": 8,
        "n_steps": 16,
        "batch_size": 32,
        "learning_rate": 0.05,  # PPO clips only an update that moves the policy far enough.
        "steps_a_collection": 5,
        "batch_lines": 2,
        "memory": 4,
        "width": 8,
        "mix": False if options.get("model") == "soft" else 0.0,
    }
    tuning = {name: small.get(name, value) for name, value in Config(**options).tuning.items()}

    def learn(**changes):
        learner = start_learner(Config(**options, hyperparameters=tuning | changes), Checkpoint())
        for call in range(calls):
            learner.advance(call / calls)
            yield [array.tobytes() for name, array in learner.state().items() if name != "layout"]

    usual = list(learn())
    assert list(learn()) == usual
    for name, value in tuning.items():
        # This stops learning at the first state that differs.
        states = learn(**{name: another_value(name, value)})
        assert any(state != same for state, same in zip(states, usual, strict=True)), name
