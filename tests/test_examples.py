"""Every example in the README, the manual, the docstrings and the notebooks runs."""

import doctest
import importlib
import json
import pkgutil
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import jaxei
from jaxei._cli import main
from jaxei.estimators._table import METHODS

ROOT = Path(__file__).parent.parent
FENCE = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def sandbox(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAXEI_QUICK", "1")
    monkeypatch.setattr(jaxei, "enable_compilation_cache", lambda: None)
    built_in = dict(METHODS)
    yield
    METHODS.clear()
    METHODS.update(built_in)
    plt.close("all")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_page(page, capsys):
    names = {"__name__": __name__}
    for language, title, code in FENCE.findall(page.read_text("utf-8")):
        if title:
            Path(title).write_text(code)
        elif language == "python":
            exec(compile(code, page.name, "exec", dont_inherit=True), names)
        elif language in ("sh", "console"):
            lines = [line.removeprefix("$ ") for line in code.splitlines()]
            commands = [line for line in lines if line.startswith("jaxei ")]
            capsys.readouterr()  # drops what earlier blocks printed
            for command in commands:
                words = [str(ROOT / w) if (ROOT / w).is_file() else w for w in shlex.split(command)]
                assert main(words[1:]) == 0
            if language == "console":
                assert capsys.readouterr().out.splitlines() == lines[1:]


def test_docstrings():
    modules = [m.name for m in pkgutil.walk_packages(jaxei.__path__, "jaxei.")]
    results = [doctest.testmod(importlib.import_module(m)) for m in modules if "__main__" not in m]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 20


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path):
    cells = [c for c in json.loads(path.read_text("utf-8"))["cells"] if c["cell_type"] == "code"]
    assert any("image/png" in output.get("data", {}) for c in cells for output in c["outputs"])
    names = {"__name__": __name__}
    for cell in cells:
        exec("".join(cell["source"]), names)
    assert plt.get_fignums()
