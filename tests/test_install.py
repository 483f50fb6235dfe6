"""The last commit, installed as users install it, far from the checkout."""

import json
import sys
import zipfile
from contextlib import chdir

import pytest

from tests.helpers import ROOT, run

pytestmark = pytest.mark.install


def succeed(*command, **options):
    result = run(*command, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def build_wheel(folder):
    """From a source distribution, of a clone whose links are plain files as they are on Windows."""
    succeed("git", "clone", "-c", "core.symlinks=false", ROOT, folder / "clone")
    succeed(sys.executable, "-m", "build", "--outdir", folder, folder / "clone", cwd=folder)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert {name.partition("/")[0].partition("-")[0] for name in names} == {"conveyor_gym"}
    assert "conveyor_gym/py.typed" in names
    return wheel


def committed_files():
    """Each file of the three packages, by its place in the installed one."""
    tree = "git", "ls-tree", "-r", "--name-only", "HEAD", "conveyor_gym", "agents", "train"
    names = {name.removeprefix("conveyor_gym/") for name in succeed(*tree, cwd=ROOT).splitlines()}
    return names - {"agents", "train"}  # These two are links.


def installed_files(folder):
    (package,) = folder.glob("venv/lib/*/site-packages/conveyor_gym")
    return {path.relative_to(package).as_posix() for path in package.rglob("*") if path.is_file()}


def block_caches(folder):
    """A file in the way stops root too, which permissions would not."""
    for package in folder.glob("venv/lib/*/site-packages/conveyor_gym/**/__init__.py"):
        (package.parent / "__pycache__").touch()
    (folder / "home").touch()
    return dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(folder / "home/x"))


def check_service(command, folder):
    from tests.plant.service.servers import Server, ok, page_folder

    with chdir(folder), Server(None, "--demo", command=command) as server:
        assert ok(server.http.get("/v1/belts/demo"))["advice"]["boxes"]
        folder = page_folder(server.http)
        for name in filter(lambda name: "page/" in name and ".py" not in name, committed_files()):
            served = server.http.get(name.replace("plant/service/page", folder)).content
            assert served == (ROOT / "conveyor_gym" / name).read_bytes()


def pip(folder, *arguments):
    """Runs this environment's pip on the one in the folder, which then needs none of its own."""
    return succeed(sys.executable, "-m", "pip", "--python", folder / "venv/bin/python", *arguments)


def install(package, folder):
    pip(folder, "install", "--no-compile", "--constraint", ROOT / "constraints.txt", package)


def make_base_install(package, folder):
    """Installs the package into a new environment, and gives the path of its command."""
    succeed(sys.executable, "-m", "venv", "--without-pip", folder / "venv")
    install(package, folder)
    assert "torch" not in pip(folder, "freeze")
    assert installed_files(folder) == committed_files()
    return folder / "venv/bin/conveyor-gym"


def evaluate_gaps(command, agents, **place):
    options = [part for agent in agents for part in ("--agent", agent)]
    printed = json.loads(succeed(command, "evaluate", *options, "--episodes", 3, "--json", **place))
    return {agent: summary["gap"] for agent, summary in printed["agents"].items()}


def test_a_wheel_plays_the_shipped_policies_without_torch_and_names_each_missing_extra(tmp_path):
    wheel = build_wheel(tmp_path)
    command = make_base_install(wheel, tmp_path)

    gaps = evaluate_gaps(command, ["near", "ppo", "learned"], cwd=tmp_path)
    assert max(gaps["ppo"], gaps["learned"]) < 4 <= gaps["near"]
    assert any(tmp_path.glob("venv/**/*.nbc"))

    for arguments, extra in [
        ("train ppo", "train"),
        ("serve", "serve"),
        ("record --out run.gif", "render"),
        ("collect --dataset conveyor/test-v0", "minari"),
        ("study --out study --scheduler nonsense://nowhere", "dask"),
    ]:
        result = run(command, *arguments.split(), cwd=tmp_path)
        assert result.returncode == 2
        assert result.stderr.splitlines()[-1].endswith(f'pip install ".[{extra}]"')

    install(f"{wheel}[serve]", tmp_path)
    check_service(command, tmp_path)


def test_an_install_from_git_has_every_file_and_runs_where_no_cache_can_be_written(tmp_path):
    command = make_base_install(f"git+{ROOT.as_uri()}", tmp_path)
    # The policies take long to compile, and the wheel that plays them has the same files.
    gaps = evaluate_gaps(command, ["near"], cwd=tmp_path, env=block_caches(tmp_path))
    assert 4 <= gaps["near"] < 10
    assert not any(tmp_path.glob("venv/**/*.nbc"))


@pytest.mark.parametrize("links", [True, False])
def test_an_editable_install_exposes_only_the_package_and_type_checkers_find_it(links, tmp_path):
    clone = tmp_path / "clone"
    python = tmp_path / "venv/bin/python"
    succeed("git", "clone", "-c", f"core.symlinks={links}", ROOT, clone)
    succeed(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    pip(tmp_path, "install", "--no-deps", "--editable", clone)
    place = {"cwd": tmp_path, "env": {"PYTHONPATH": ""}}
    names = "conveyor_gym", "agents", "train", "tests", "setup"
    code = f"from importlib.util import find_spec; print(*filter(find_spec, {names}))"
    assert succeed(python, "-c", code, **place).split() == ["conveyor_gym"]
    if links:
        options = "--python-executable", python, "--follow-imports=skip"
        succeed(sys.executable, "-m", "mypy", *options, "-c", "import conveyor_gym.agents", **place)
