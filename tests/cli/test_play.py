import os
import re
import select
import subprocess

import pytest

from conveyor_gym import make_line, solve
from tests.helpers import COMMAND, hear_ctrl_c
from tests.reference import block_moves, without

fcntl, pty, termios = map(pytest.importorskip, ("fcntl", "pty", "termios"))


class Terminal:
    """`play` in a pseudo-terminal of its own, so that Ctrl-C and Ctrl-D are real keys."""

    def __init__(self):
        self.keyboard, self.device = pty.openpty()
        self.mode, self.screen = termios.tcgetattr(self.device), ""
        self.process = subprocess.Popen(
            [COMMAND, "play", "--seed", "1"],
            **dict.fromkeys(["stdin", "stdout", "stderr"], self.device),
            env={**os.environ, "TERM": "xterm-256color"},
            start_new_session=True,
            preexec_fn=lambda: (hear_ctrl_c(), fcntl.ioctl(0, termios.TIOCSCTTY, 0)),
        )
        self.type("")

    def type(self, keys):
        """What appears up to the next prompt, or up to the end."""
        os.write(self.keyboard, keys.encode())
        start = len(self.screen)
        while not self.screen[start:].endswith("quit: "):
            over = self.process.poll() is not None
            if select.select([self.keyboard], [], [], 0.05)[0]:
                self.screen += os.read(self.keyboard, 2**16).decode(errors="replace")
            elif over:
                break
        return re.sub(r"\x1b\[[\d;]*m", "", self.screen[start:])

    def assert_tidy(self, status):
        assert self.process.wait(60) == status
        assert termios.tcgetattr(self.device) == self.mode
        assert self.screen.endswith("\n")
        assert "Traceback" not in self.screen
        codes = re.findall(r"\x1b\[[^a-zA-Z]*.", self.screen)
        assert all(code.endswith("m") for code in codes)
        assert codes[-1] == "\x1b[0m"


@pytest.fixture
def terminal():
    terminal = Terminal()
    yield terminal
    terminal.process.kill()
    terminal.process.wait()
    os.close(terminal.keyboard)
    os.close(terminal.device)


def test_a_game_with_a_hint_and_wrong_keys_is_played_to_the_end(terminal):
    assert "StocOpt would take" in terminal.type("h\n")
    for wrong in "x", "0", "99", "", "\x0b²":
        assert "not one of the choices" in terminal.type(wrong + "\n")
    line = make_line([11, 10, 9], 1).tolist()
    plan = solve(line, 9, 3)
    for move in plan:
        last = terminal.type(f"{block_moves(line, 9, 3).index(move) + 1}\n")
        line = without(line, *move)
    assert re.search(rf"you +{len(plan)}\s+StocOpt +\d+.*\s+optimum +{len(plan)}\b", last)
    terminal.assert_tidy(0)


@pytest.mark.parametrize(("keys", "status"), [("\x03", 130), ("\x04", 0), ("q\n", 0)])
def test_stopping_leaves_the_terminal_tidy(terminal, keys, status):
    terminal.type("1\n")
    terminal.type(keys)
    terminal.assert_tidy(status)
