"""The built-in learners. They import `Config`, so they are named here and imported when used."""

METHODS = "ppo", "ppo-raw", "learned"

#: For each problem, each method's models. Without a choice, the first that suits the setting is
#: taken, or the last.
LEARNERS = {
    "Conveyor-v0": {
        "ppo": {
            "network": "conveyor_gym.train.conveyor.ppo:ConveyorPpoLearner",
            "soft-graph": "conveyor_gym.train.conveyor.ppo:SoftGraphLearner",
        },
        "ppo-raw": {
            "nested": "conveyor_gym.train.conveyor.ppo:NestedLearner",
            "graph": "conveyor_gym.train.conveyor.ppo:ConveyorRawLearner",
        },
        "learned": {
            "table": "conveyor_gym.train.conveyor.learned.afterstates:AfterstateTable",
            "soft": "conveyor_gym.train.conveyor.learned.soft:SoftLearner",
            "network": "conveyor_gym.train.conveyor.learned.regret:RegretNetwork",
        },
    },
    "ConveyorDock-v0": {
        "ppo": {"dock-network": "conveyor_gym.train.dock.ppo:DockPpoLearner"},
        "ppo-raw": {
            "dock-sized-graph": "conveyor_gym.train.dock.ppo:DockRawLearner",
            "dock-graph": "conveyor_gym.train.ppo_raw:RawLearner",
        },
        "learned": {"dock-value": "conveyor_gym.train.dock.learned.value:DockValueLearner"},
    },
}
