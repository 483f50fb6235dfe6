"""The list of built-in learners.

They import `Config`, which reads this list. So they are named here, and imported when used.
"""

METHODS = "ppo", "ppo-raw", "learned"

#: The learners by environment id, method and model. Unless a model is asked for, the first that
#: suits the setting is taken, or else the last.
LEARNERS = {
    "Conveyor-v0": {
        "ppo-raw": {
            "nested": "conveyor_gym.train.conveyor.ppo_raw:NestedLearner",
            "graph": "conveyor_gym.train.conveyor.ppo_raw:ConveyorRawLearner",
        },
        "learned": {
            "table": "conveyor_gym.train.legacy.table:AfterstateTable",
            "soft": "conveyor_gym.train.conveyor.soft:SoftLearner",
            "network": "conveyor_gym.train.legacy.regret:RegretNetwork",
        },
        "ppo": {
            "network": "conveyor_gym.train.legacy.ppo:ConveyorPpoLearner",
            "soft-graph": "conveyor_gym.train.legacy.ppo:SoftGraphLearner",
        },
    },
    "ConveyorDock-v0": {
        "ppo-raw": {
            "dock-sized-graph": "conveyor_gym.train.dock.ppo_raw:DockRawLearner",
            "dock-graph": "conveyor_gym.train.ppo:RawLearner",
        },
        "learned": {"dock-value": "conveyor_gym.train.dock.value:DockValueLearner"},
        "ppo": {"dock-network": "conveyor_gym.train.legacy.ppo:DockPpoLearner"},
    },
}
