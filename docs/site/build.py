"""Build the documentation site into build/site: ``python docs/site/build.py [FOLDER]``.

The manual's pages stay plain Markdown, so that they read well in the repository. This script
copies them and the notebooks into a temporary folder, adds the navigation and a page for each
public function, and runs Sphinx there with warnings as errors. It needs no network.
"""

import inspect
import shutil
import sys
import tempfile
from pathlib import Path
from types import ModuleType

from sphinx.cmd.build import build_main

import megmi

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parents[1]
# The site's sections: each one's title, its opening sentence, and its pages in docs/.
SECTIONS = {
    "guide": (
        "Guide",
        "How to get from your recordings to a result that you can publish.",
        ["questions", "data", "studies", "figures", "publishing", "references", "glossary"],
    ),
    "methods": (
        "Methods",
        "Each page says what a method is for and shows an example, and then defines it exactly.",
        [
            "sensors",
            "coupling",
            "groups",
            "tracking",
            "phase-coding",
            "steady-state",
            "echoic",
            "dynamics",
        ],
    ),
    "evidence": (
        "Evidence",
        "What megmi was checked against, how often its tests are wrong, and how fast it is.",
        ["validation", "error-rates", "benchmarks"],
    ),
    "project": (
        "Project",
        "Moving to this version, and changing megmi.",
        ["upgrading", "contributing"],
    ),
}


def directive(name: str, entries: list[str], *options: str) -> str:
    """Return a reStructuredText directive with options and one entry on each line."""
    lines = [f".. {name}::", *(f"   {line}" for line in options), ""]
    return "\n".join([*lines, *(f"   {entry}" for entry in entries), "", ""])


def heading(text: str, underline: str = "=") -> str:
    """Return a reStructuredText heading."""
    return f"{text}\n{underline * len(text)}\n\n"


def write_manual(source: Path) -> None:
    """Copy the README, as the front page, and the manual's pages with their pictures."""
    ignored = shutil.ignore_patterns("site", "api.md")
    shutil.copytree(PROJECT / "docs", source / "docs", ignore=ignored)
    for page in source.glob("docs/*.md"):
        text = page.read_text("utf-8").replace("](../README.md", "](../index.md")
        page.write_text(text.replace("](api.md", "](api.rst"), "utf-8")
    menu = "\n".join(["guide", "methods", "course", "docs/api", "evidence", "project"])
    readme = (PROJECT / "README.md").read_text("utf-8").replace("docs/api.md", "docs/api.rst")
    (source / "index.md").write_text(f"{readme}\n```{{toctree}}\n:hidden:\n{menu}\n```\n", "utf-8")
    for name, (title, opening, pages) in SECTIONS.items():
        contents = directive("toctree", [f"docs/{page}" for page in pages], ":maxdepth: 2")
        (source / f"{name}.rst").write_text(f"{heading(title)}{opening}\n\n{contents}", "utf-8")


def write_course(source: Path) -> None:
    """Copy the notebooks, with the course's own index first."""
    (source / "notebooks").mkdir()
    names = []
    for notebook in sorted(PROJECT.glob("notebooks/*.ipynb"), key=lambda p: (p.stem != "index", p)):
        shutil.copy(notebook, source / "notebooks")
        names.append(f"notebooks/{notebook.stem}")
    opening = (
        "The lessons are Jupyter notebooks, and are shown here without their results. To run them, "
        "with their plots and sliders, start ``megmi lab``."
    )
    contents = directive("toctree", names, ":maxdepth: 1")
    (source / "course.rst").write_text(f"{heading('Course')}{opening}\n\n{contents}", "utf-8")


def write_reference(source: Path) -> None:
    """Write a page for each public module, and one for each of its functions."""
    folder = source / "reference"
    folder.mkdir()
    members = [getattr(megmi, name) for name in megmi.__all__]
    modules = [megmi, *(member for member in members if isinstance(member, ModuleType))]
    for module in modules:
        names = sorted(name for name in module.__all__ if callable(getattr(module, name)))
        for name in (f"{module.__name__}.{name}" for name in names):
            page = f"{heading(name)}.. currentmodule:: {module.__name__}\n\n"
            page += f".. autofunction:: {name}\n"
            (folder / f"{name}.rst").write_text(page, "utf-8")
        about = (inspect.getdoc(module) or "").partition("\n\n")[0]
        page = f"{heading(module.__name__)}.. module:: {module.__name__}\n\n{about}\n\n"
        page += directive("autosummary", names, ":toctree: .", ":nosignatures:")
        (folder / f"{module.__name__}.rst").write_text(page, "utf-8")
    entries = [f"../reference/{module.__name__}" for module in modules]
    opening = "These functions are public, and keep working in every later release.\n\n"
    page = heading("API reference") + opening + directive("toctree", entries, ":maxdepth: 2")
    (source / "docs" / "api.rst").write_text(page, "utf-8")


def main(output: Path) -> int:
    """Build the site, and return Sphinx's exit status."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / "source"
        write_manual(source)
        write_course(source)
        write_reference(source)
        options = ["-q", "-W", "--keep-going", "-c", str(HERE), "-d", str(Path(folder) / "cache")]
        status = build_main([*options, str(source), str(output)])
    if status == 0:
        print(f"Open {output / 'index.html'} in a browser.")
    return status


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else PROJECT / "build" / "site"))
