import sys

from conveyor_gym.agents.registry import import_object


def test_the_current_folder_goes_on_the_path_only_for_a_module_in_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", before := sys.path.copy())
    import_object("json:loads")
    assert str(tmp_path) not in before
    (tmp_path / "module_in_this_folder.py").write_text("answer = 42")
    assert import_object("module_in_this_folder:answer") == 42
