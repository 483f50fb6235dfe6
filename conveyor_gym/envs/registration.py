"""The environment ids."""

import gymnasium as gym

_CONVEYOR = "envs.single:ConveyorEnv", "envs.vector:ConveyorVectorEnv"
_SMALL = "envs.single:SmallConveyorEnv", "envs.vector:SmallConveyorVectorEnv"
_IDS: dict[str, tuple[str, str, dict[str, int]]] = {
    "Conveyor-v0": (*_CONVEYOR, {}),
    "ConveyorBlind-v0": (*_CONVEYOR, {"visible": 0}),
    "ConveyorSmall-v0": (*_SMALL, {"accessible": 9, "visible": 3, "fork": 3}),
    "ConveyorDock-v0": ("dock.envs:DockEnv", "dock.envs:DockVectorEnv", {}),
}


def register_environments() -> None:
    for name, (single, batch, sizes) in _IDS.items():
        if name not in gym.registry:
            gym.register(
                name,
                entry_point=f"conveyor_gym.{single}",
                vector_entry_point=f"conveyor_gym.{batch}",
                kwargs=dict(sizes),
                # The environment makes these checks itself, for less than a wrapper costs.
                order_enforce=False,
                disable_env_checker=True,
            )
