import sys

import pytest

from conveyor_gym.errors import MissingExtraError
from conveyor_gym.support.extras import require_extra


def test_a_library_that_is_installed_but_broken_gives_its_own_error(tmp_path, monkeypatch):
    (tmp_path / "pandas.py").write_text("raise ValueError('numpy.dtype size changed')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pandas", raising=False)
    with pytest.raises(MissingExtraError, match=r"pandas.*is installed.*dtype size changed"):
        require_extra("pandas")


def test_the_advice_for_torch_starts_with_its_cpu_build(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(MissingExtraError, match=r'--index-url \S+/whl/cpu .*install "\.\[train]"$'):
        require_extra("train")
