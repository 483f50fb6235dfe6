import copy

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image, ImageColor

from conveyor_gym import make_line, optimum
from conveyor_gym.support.drawing import canvas
from conveyor_gym.support.drawing.colors import LOSS_AREA, SAFE_COLORS, box_labels, box_style
from tests.helpers import python

SMALL = "--counts", "11,10,9", "--accessible", 9, "--visible", 3


def pixels_of(picture, color):
    return (np.asarray(picture) == ImageColor.getrgb(color)).all(axis=-1)


@pytest.mark.parametrize(
    "sizes",
    [
        {"accessible": 1, "visible": 0, "counts": [3]},
        {"accessible": 50, "visible": 20, "counts": [4] * 20},
        {"accessible": 128, "visible": 5000, "counts": [0] * 254 + [40]},
    ],
)
def test_frames_keep_one_size_and_show_every_change(sizes):
    env = gym.make("Conveyor-v0", render_mode="rgb_array", **sizes)
    env.reset(seed=0)
    frames, terminated = [env.render()], False
    while not terminated:
        terminated = env.step(0)[2]
        frames = [frames[-1], env.render()]
        assert (frames[1].shape, frames[1].dtype) == (frames[0].shape, np.uint8)
        assert (frames[0] != frames[1]).any()


def test_a_huge_visible_area_does_not_make_a_huge_frame():
    shapes = set()
    for visible in 200, 100_000:
        env = gym.make("Conveyor-v0", visible=visible, render_mode="rgb_array")
        env.reset()
        shapes.add(env.render().shape)
    assert len(shapes) == 1


def test_a_frame_shows_the_window_in_order_and_nothing_of_the_hidden_order():
    frames = []
    for tail in [1, 2, 3], [3, 2, 1]:
        env = gym.make(
            "Conveyor-v0",
            accessible=2,
            visible=2,
            line=[2, 3, 3, 1, *tail],
            render_mode="rgb_array",
        )
        env.reset()
        frames.append(env.render())
    np.testing.assert_array_equal(*frames)
    masks = np.array([pixels_of(frames[0], color) for color in SAFE_COLORS[:3]])
    row = masks[:, masks.any(axis=(0, 2)).argmax()]
    starts = row & ~np.roll(row, 1, axis=1)
    assert (starts.T.nonzero()[1] + 1).tolist() == [2, 3, 3, 1]


def test_twenty_colors_look_different_even_without_their_labels():
    assert len({box_style(color) for color in range(1, 21)}) == 20


def test_drawing_libraries_load_at_the_first_picture():
    code = """
import sys, gymnasium as gym
env = gym.make("conveyor_gym:Conveyor-v0", render_mode="rgb_array")
env.reset()
print("pygame" in sys.modules, env.render().ndim, "pygame" in sys.modules)
"""
    assert python(code) == "False 3 True\n"


def test_a_window_shows_each_step_and_survives_copies_and_closing():
    import pygame

    env, twin = (gym.make("ConveyorSmall-v0", render_mode=mode) for mode in ("human", "rgb_array"))
    for each in env, twin:
        each.reset(seed=0)
        each.step(1)
    shown = pygame.surfarray.array3d(pygame.display.get_surface())
    np.testing.assert_array_equal(shown.swapaxes(0, 1), twin.render())
    assert copy.deepcopy(env).view() == env.view()
    pygame.event.post(pygame.event.Event(pygame.QUIT))
    assert env.step(0)[1] == -1
    env.close()


def test_a_window_comes_back_after_another_environment_closes_pygame():
    import pygame

    env, twin = (gym.make("ConveyorSmall-v0", render_mode=mode) for mode in ("human", "rgb_array"))
    for each in env, twin:
        each.reset(seed=0)
    for disturb in pygame.quit, lambda: pygame.display.set_mode((9, 9)):
        disturb()
        for each in env, twin:
            each.step(0)
        shown = pygame.surfarray.array3d(pygame.display.get_surface())
        np.testing.assert_array_equal(shown.swapaxes(0, 1), twin.render())
    pygame.quit()
    env.close()


def test_a_strip_marks_the_moves_that_lost(cli, tmp_path):
    agents = "--agent", "greedy", "--agent", "oracle"
    played = cli.json("record", *agents, *SMALL, "--out", tmp_path / "run.png")["agents"]
    best = optimum(make_line([11, 10, 9], 0), 9, 3)
    assert played["oracle"] == {"moves": best, "lost": []}
    assert played["greedy"]["moves"] - best == len(played["greedy"]["lost"]) > 0
    with Image.open(tmp_path / "run.png") as picture:
        red = pixels_of(picture, LOSS_AREA)
    assert not red[:, red.shape[1] // 2 :].any()
    assert (
        sorted({(y - 56) // 28 + 1 for y in red.any(axis=1).nonzero()[0]})
        == played["greedy"]["lost"]
    )


def test_a_gif_has_a_frame_for_each_move_of_the_slowest_agent(cli, tmp_path):
    agents = "--agent", "greedy", "--agent", "near"
    played = cli.json("record", *agents, *SMALL, "--out", tmp_path / "run.GIF")["agents"]
    with Image.open(tmp_path / "run.GIF") as gif:
        assert gif.n_frames == played["greedy"]["moves"] + 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out run.mp4", ".gif or .png"),
        ("--out run.gif --counts 900,900", "at most 1,000 boxes"),
        ("--out run.gif --agent online-opt", "too many states"),
        ("--out nowhere/run.gif", "No such file"),
    ],
)
def test_a_refused_recording_leaves_no_file(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert message in cli.error("record", *arguments.split())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        ("1,10,2", "1,10,2"),
        ("Lille,Lyon,Le Mans", "Lil,Lyo,LM"),
        ("Dock 2,Dock 10,Paris,Parma", "2,10,Pis,Pma"),
        ("Nord-x-west,Nord-xx-west", "#1,#2"),
    ],
)
def test_each_name_gets_a_label_of_its_own(names, labels):
    assert box_labels(tuple(names.split(","))) == labels.split(",")


@pytest.mark.parametrize("options", [(), ("--spurs", 2)])
@pytest.mark.parametrize("suffix", ["gif", "png"])
def test_pictures_of_a_log_letter_its_names(cli, tmp_path, monkeypatch, options, suffix):
    lettered, letter = [], canvas._render_text
    monkeypatch.setattr(
        canvas, "_render_text", lambda *given: lettered.append(given[0]) or letter(*given)
    )
    (tmp_path / "log").write_text("dest\n77\n東京\nLille\0x\n77\n".replace("\0", "\x1b"), "utf-8")
    out = "--out", tmp_path / f"run.{suffix}"
    cli.output("record", "--line", tmp_path / "log", "--agent", "near", *options, *out)
    assert {"77", "東京", "Lil"} < set(lettered)
    assert any(r"Lille\x1bx" in text for text in lettered)
    assert any("take" in text and "for 77" in text for text in lettered) == (suffix == "gif")


def test_a_window_that_cannot_open_names_the_variable(monkeypatch):
    import pygame

    pygame.display.quit()
    monkeypatch.setenv("SDL_VIDEODRIVER", "unknown")
    env = gym.make("ConveyorSmall-v0", render_mode="human")
    with pytest.raises(ValueError, match="SDL_VIDEODRIVER"):
        env.reset()


@pytest.mark.parametrize(("name", "channel"), [("Green", 1), ("ROT", 0), ("bleu", 2)])
def test_a_destination_that_is_named_for_a_color_gets_it(name, channel):
    from conveyor_gym.support.drawing.canvas import Canvas

    canvas = Canvas(30, 30, 30, ["Lyon", name])
    canvas.box(2, 0, 0)
    assert np.flatnonzero(canvas.pixels()[2, 2] > 150).tolist() == [channel]
