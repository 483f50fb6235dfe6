"""The environment ids."""

import gymnasium as gym

_IDS: dict[str, tuple[str, dict[str, int]]] = {
    "Conveyor-v0": ("", {}),
    "ConveyorBlind-v0": ("", {"visible": 0}),
    "ConveyorSmall-v0": ("Small", {"accessible": 9, "visible": 3, "fork": 3}),
}


def register_environments() -> None:
    for name, (prefix, sizes) in _IDS.items():
        if name not in gym.registry:
            gym.register(
                name,
                entry_point=f"conveyor_gym.envs.single:{prefix}ConveyorEnv",
                vector_entry_point=f"conveyor_gym.envs.vector:{prefix}ConveyorVectorEnv",
                kwargs=dict(sizes),
                # The environment makes these checks itself, for less than a wrapper costs.
                order_enforce=False,
                disable_env_checker=True,
            )
