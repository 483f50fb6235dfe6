"""The examples that train in a loop of their own."""

import re
import runpy

import pytest

from conveyor_gym.support.extras import has_extra
from tests.helpers import ROOT

SMALL = "--accessible 5 --visible 2 --counts 12 12 12 --eval-lines 10 --minibatch-size 128"


def run_example(name, *flags):
    example = runpy.run_path(str(ROOT / "examples" / name))
    return example["main"](example["parse_args"]([*SMALL.split(), *map(str, flags)]))


def test_the_ppo_loop_learns():
    results = run_example("ppo_loop.py", "--total-steps", 20480, "--num-envs", 32)
    assert results.gap("ppo").mean < results.gap("untrained").mean / 5


@pytest.mark.skipif(not has_extra("render"), reason="needs the extra render")
def test_the_dagger_loop_learns_and_draws_its_worst_states(tmp_path, capsys):
    from PIL import Image

    picture = tmp_path / "worst.png"
    flags = "--iterations 3 --num-envs 8 --updates 15 --search-lines 3 --worst 3"
    results = run_example("dagger_loop.py", *flags.split(), "--picture", picture)
    assert results.gap("dagger").mean < results.gap("untrained").mean / 5

    losses = [float(loss) for loss in re.findall(r"loses (\S+) moves", capsys.readouterr().out)]
    assert len(losses) == 3
    assert losses == sorted(losses, reverse=True)
    assert losses[0] > 0
    with Image.open(picture) as image:
        assert len(image.getcolors(2**24)) > 3
