"""Builds the manual as a site. What only the site needs is added here, so the pages stay plain."""

import importlib
import re

import typer

import conveyor_gym
from conveyor_gym.cli.main import app as command_line

project, release = "conveyor-gym", conveyor_gym.__version__
author = copyright = "The conveyor-gym contributors"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["**/.ipynb_checkpoints", "**/runs"]
html_theme, html_title, html_show_sourcelink = "furo", project, False
highlight_language, default_role = "text", "code"
myst_heading_anchors = 3
nb_execution_mode = "off"  # The tests run the notebooks.
napoleon_use_ivar = True
autodoc_member_order, autodoc_typehints = "bysource", "description"
autodoc_typehints_description_target = "documented_params"
add_module_names, toc_object_entries_show_parents = False, "hide"
maximum_signature_line_length = 80

_MODULES = "conveyor_gym", "conveyor_gym.agents", "conveyor_gym.train", "conveyor_gym.sb3"
_FOREIGN = (
    "Env, VectorEnv, VecEnv, Wrapper, ObservationWrapper, VectorWrapper, tuple, BaseException, "
    "Module, Optimizer, BaseModel, BasePolicy, MaskableActorCriticPolicy"
)


def _contents(text: str) -> str:
    """The side bar, from the home page's own lists."""
    trees = []
    for caption, links in re.findall(r"^## (.*)\n\n((?:- .*\n)+)", text, re.MULTILINE):
        pages = "\n".join(re.findall(r"\]\((.*?)\.\w+\)", links))
        trees.append(f"```{{toctree}}\n:caption: {caption}\n:hidden:\n\n{pages}\n```")
    return "\n\n".join(trees)


def _api(_: str) -> str:
    parts = []
    for name in _MODULES:
        module, entries = importlib.import_module(name), [f".. currentmodule:: {name}"]
        for public in module.__all__:
            if isinstance(found := getattr(module, public), type):
                members = f"   :members:\n   :inherited-members: {_FOREIGN}"
                entries.append(f".. autoclass:: {public}\n{members}")
            elif callable(found):
                entries.append(f".. autofunction:: {public}")
        parts.append(f"## `{name}`\n\n```{{eval-rst}}\n" + "\n\n".join(entries) + "\n```")
    return "\n\n".join(parts)


def _commands(_: str) -> str:
    parts = []
    for name, command in typer.main.get_command(command_line).commands.items():
        context = command.context_class(
            command, info_name=f"conveyor-gym {name}", terminal_width=88
        )
        parts.append(f"## {name}\n\n```text\n{command.get_help(context)}\n```")
    return "\n\n".join(parts)


def setup(sphinx):
    def add_generated(_, page, source):
        if generate := {"index": _contents, "api": _api, "commands": _commands}.get(page):
            source[0] += "\n" + generate(source[0]) + "\n"

    sphinx.connect("source-read", add_generated)
