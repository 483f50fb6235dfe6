"""Builds the manual as a site. What only the site needs is added here, so the pages stay plain."""

import importlib
import re

from sphinx.application import Sphinx

import conveyor_gym
from conveyor_gym.cli.main import parser

project = "conveyor-gym"
release = conveyor_gym.__version__
author = "The conveyor-gym contributors"
copyright = author

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["**/.ipynb_checkpoints", "**/runs"]
html_theme = "furo"
html_title = project
html_show_sourcelink = False
highlight_language = "text"
default_role = "code"
myst_heading_anchors = 3
nb_execution_mode = "off"  # The tests run the notebooks.

napoleon_use_ivar = True
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
add_module_names = False
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 80

_MODULES = "conveyor_gym", "conveyor_gym.agents", "conveyor_gym.train", "conveyor_gym.sb3"
# The reference leaves out the members that our classes inherit from these.
_FOREIGN = (
    "Env, VectorEnv, VecEnv, Wrapper, ObservationWrapper, VectorWrapper, tuple, BaseException, "
    "Module, Optimizer, BaseModel, BasePolicy, MaskableActorCriticPolicy"
)


def _contents(text: str) -> str:
    """Writes the side bar, from the home page's own lists."""
    trees = []
    for caption, links in re.findall(r"^## (.*)\n\n((?:- .*\n)+)", text, re.MULTILINE):
        pages = "\n".join(re.findall(r"\]\((.*?)\.\w+\)", links))
        trees.append(f"```{{toctree}}\n:caption: {caption}\n:hidden:\n\n{pages}\n```")
    return "\n\n".join(trees)


def _api() -> str:
    """Writes a section for each public module, with its classes and functions."""
    parts = []
    for name in _MODULES:
        module = importlib.import_module(name)
        entries = [f".. currentmodule:: {name}"]
        for public in module.__all__:
            found = getattr(module, public)
            if isinstance(found, type):
                members = f"   :members:\n   :inherited-members: {_FOREIGN}"
                entries.append(f".. autoclass:: {public}\n{members}")
            elif callable(found):
                entries.append(f".. autofunction:: {public}")
        parts.append(f"## `{name}`\n\n```{{eval-rst}}\n" + "\n\n".join(entries) + "\n```")
    return "\n\n".join(parts)


def _commands() -> str:
    """Writes a section with the help of each command."""
    parts = ["## Commands"]
    for name, command in parser.commands.items():
        context = command.context_class(
            command, info_name=f"conveyor-gym {name}", terminal_width=88
        )
        parts.append(f"### {name}\n\n```text\n{command.get_help(context)}\n```")
    return "\n\n".join(parts)


def _add_generated(_sphinx: Sphinx, page: str, source: list[str]) -> None:
    """Appends a page's generated part. Sphinx passes the page's text as a list of one."""
    if page == "index":
        source[0] += f"\n{_contents(source[0])}\n"
    elif page == "reference":
        source[0] += f"\n{_api()}\n\n{_commands()}\n"


def setup(sphinx: Sphinx) -> None:
    """Has Sphinx add the generated parts as it reads the pages."""
    sphinx.connect("source-read", _add_generated)
