import os
import stat
import sys

import pytest

from conveyor_gym.support.extras import has_extra
from conveyor_gym.support.files import atomic_file, temporary_folder, write_text
from tests.helpers import DATA, full_disk, posix_only, run

KILLED = """
import os, pathlib
from conveyor_gym.support.files import atomic_file, temporary_folder
with atomic_file("plan[1].csv"), temporary_folder(pathlib.Path("set")) as folder:
    (folder / "half").touch()
    os._exit(9)
"""


@posix_only
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_file_keeps_its_mode_and_its_temporary_file_is_no_more_open(mode, tmp_path):
    path = tmp_path / "plan.csv"
    path.touch()
    path.chmod(mode)
    with atomic_file(path) as file:
        file.write(b"new")
        assert {stat.S_IMODE(each.stat().st_mode) for each in tmp_path.iterdir()} == {mode}
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", mode)


def test_a_new_file_gets_the_usual_mode(tmp_path):
    write_text(tmp_path / "ours", "")
    (tmp_path / "usual").touch()
    assert (tmp_path / "ours").stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_the_next_writer_clears_the_temporary_files_of_a_killed_one_and_nothing_else(tmp_path):
    assert run(sys.executable, "-c", KILLED, cwd=tmp_path).returncode == 9
    assert len(os.listdir(tmp_path)) == 3
    (tmp_path / ".plan[1].csv.mine.tmp").touch()
    with temporary_folder(tmp_path / "set"):
        write_text(tmp_path / "plan[1].csv", "")
    assert sorted(os.listdir(tmp_path)) == [".plan[1].csv.mine.tmp", "plan[1].csv"]


def test_the_temporary_file_of_a_live_writer_is_left_alone(tmp_path):
    with atomic_file(tmp_path / "plan") as slow, temporary_folder(tmp_path / "plan") as folder:
        slow.write(b"slow")
        write_text(tmp_path / "plan", "quick")
        assert folder.is_dir()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["slow"]


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (["solve", DATA / "logs/numeric-docks.csv", "--out"], "plan.csv"),
        (["evaluate", "--agent", "near", "--counts", "4,4", "--trace"], "trace.csv"),
        (["record", "--agent", "near", "--counts", "4,4", "--out"], "run.gif"),
        (["record", "--agent", "near", "--counts", "4,4", "--out"], "run.png"),
    ],
    ids=["solve", "trace", "gif", "png"],
)
def test_a_full_disk_names_the_file_and_keeps_the_old_one(command, name, cli, tmp_path):
    if command[0] == "record" and not has_extra("render"):
        pytest.skip("needs the extra render")
    path = tmp_path / name
    path.write_text("old")
    with full_disk(20):
        assert cli.error(*command, path) == f"Error: {path}: File too large."
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_results_sent_to_a_full_disk_give_one_line():
    command = '"$0" -m conveyor_gym --version > /dev/full'
    result = run("sh", "-c", command, sys.executable, env={"PYTHONUNBUFFERED": ""})
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "No space left" in result.stderr
