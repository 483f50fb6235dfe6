"""The built-in learners. They import `Config`, so they are named here and imported when used."""

METHODS = "ppo", "learned"

#: For each problem, each method's models. Without a choice, the first that suits the setting is
#: taken, or the last.
LEARNERS = {
    "Conveyor-v0": {
        "ppo": {"network": "conveyor_gym.train.ppo:PpoLearner"},
        "learned": {
            "table": "conveyor_gym.train.afterstate_table:AfterstateTable",
            "soft": "conveyor_gym.train.soft:SoftLearner",
            "network": "conveyor_gym.train.regret_network:RegretNetwork",
        },
    },
    "ConveyorDock-v0": {
        "ppo": {"dock-network": "conveyor_gym.train.dock_ppo:DockPpoLearner"},
        "learned": {"dock-value": "conveyor_gym.train.dock_value:DockValueLearner"},
    },
}
