"""The built-in learners. They import `Config`, so they are named here and imported when used."""

METHODS = "ppo", "learned"

#: For each problem, each method's models. Without a choice, the first that suits the setting is
#: taken, or the last.
LEARNERS = {
    "Conveyor-v0": {
        "ppo": {"network": "conveyor_gym.train.conveyor.ppo:ConveyorPpoLearner"},
        "learned": {
            "table": "conveyor_gym.train.conveyor.learned.afterstates:AfterstateTable",
            "soft": "conveyor_gym.train.conveyor.learned.soft:SoftLearner",
            "network": "conveyor_gym.train.conveyor.learned.regret:RegretNetwork",
        },
    },
    "ConveyorDock-v0": {
        "ppo": {"dock-network": "conveyor_gym.train.dock.ppo:DockPpoLearner"},
        "learned": {"dock-value": "conveyor_gym.train.dock.learned.value:DockValueLearner"},
    },
}
