"""The sampler that suits a setting."""

from conveyor_gym.agents.scenarios.cycles import Cycles
from conveyor_gym.agents.scenarios.samplers import Runs, Sampler, Shuffled
from conveyor_gym.core.setting import Setting


def matching_sampler(setting: Setting) -> Sampler:
    """Makes the sampler that knows how a setting's lines and count errors come about."""
    spread = setting.count_error * setting.boxes / len(setting.counts)
    if setting.cycle_length:
        return Cycles(setting.cycle_length, spread)
    if setting.run_length != 1:
        return Runs(setting.run_length, spread)
    return Shuffled(spread)
