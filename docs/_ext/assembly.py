"""The Sphinx extension that makes one site of the README, the manual, the notebooks and the docstrings.

Sphinx reads only what lies under docs/. So the front page, the notebooks and the reference are written there for the
length of a build. Every source keeps the links that work in the repository, and they are redirected here.
"""

import atexit
import functools
import json
import posixpath
import re
import shutil
from pathlib import Path

import inventory
import reference
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging

import jaxlife as jl

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
FRONT, NOTEBOOKS, API = DOCS / "index.md", DOCS / "notebooks", DOCS / "api"
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)#\s]+(?=[^)\s]*\))")
LOGGER = logging.getLogger(__name__)
entries = functools.cache(inventory.entries)


def redirected(text: str, source: str, page: str) -> str:
    """The text of the repository's file `source`, with its links as they must be on `page`."""

    def on_site(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[0]))
        target = {"README.md": "docs/index.md", "notebooks": "docs/notebooks/index.md"}.get(target, target)
        target = f"docs/{target}" if target.startswith("notebooks/") else target
        return posixpath.relpath(f"/{target}", posixpath.dirname(f"/docs/{page}"))

    pieces = re.split(r"(^```.*?^```|`[^`\n]+`)", text, flags=re.MULTILINE | re.DOTALL)
    pieces[::2] = (LINK.sub(on_site, piece) for piece in pieces[::2])
    return "".join(pieces)


def front_page() -> str:
    """The README. The rows of its table of pages are the site's contents, so a page that it omits fails the build."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| \[(.+?)\]\(docs/(\w+)\.md\)", readme, re.MULTILINE)
    manual = [f"{title} <{page}>" for title, page in rows if page != "reference"]
    trees = [[":caption: Manual", *manual], [":caption: Examples and reference", "notebooks/index", "reference"]]
    contents = ("\n".join(["```{toctree}", ":hidden:", *tree, "```"]) for tree in trees)
    return "\n\n".join([redirected(readme, "README.md", "index"), *contents])


def copy_notebooks() -> None:
    paths = sorted(ROOT.glob("notebooks/*.ipynb"), key=lambda path: (path.stem.partition("_")[0].zfill(4), path.stem))
    for path in paths:
        notebook, name = json.loads(path.read_text(encoding="utf-8")), f"notebooks/{path.name}"
        for cell in notebook["cells"]:
            text = "".join(cell["source"])
            if cell["cell_type"] == "markdown":
                cell["source"] = redirected(text, name, name)
            elif text.startswith("# If jaxlife is not installed"):
                cell["metadata"] |= {"tags": ["hide-input"], "mystnb": {"code_prompt_show": "Installing, for Colab"}}
        (NOTEBOOKS / path.name).write_text(json.dumps(notebook), encoding="utf-8")
    lines = ["# Notebooks", "", "These show their stored outputs. To run one, open its file from `notebooks/`.", ""]
    lines += ["```{toctree}", ":maxdepth: 1", *(path.stem for path in paths), "```"]
    (NOTEBOOKS / "index.md").write_text("\n".join(lines), encoding="utf-8")


def clear() -> None:
    FRONT.unlink(missing_ok=True)
    for folder in (NOTEBOOKS, API):
        shutil.rmtree(folder, ignore_errors=True)


def write_sources(app: Sphinx) -> None:
    clear()
    atexit.register(clear)
    for folder in (NOTEBOOKS, API):
        folder.mkdir()
    FRONT.write_text(front_page(), encoding="utf-8")
    copy_notebooks()
    for page, text in reference.pages(entries()).items():
        (API / f"{page}.md").write_text(text, encoding="utf-8")


def complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    if "/" not in page and page != "index":
        source[0] = redirected(source[0], f"docs/{page}.md", page)
    if page == "reference":
        source[0] += "\n" + reference.overview(entries(), API.name)


def _exists(name: str) -> bool:
    try:
        functools.reduce(getattr, name.split("."), jl)
    except AttributeError:
        return False
    return True


def link_names(app: Sphinx, doctree: nodes.document) -> None:
    """Make `jl.name` a link on every page. In the reference, a bare name or a fellow member's is one too."""
    known = {each.name for entry in entries() for each in (entry, *entry.members)}
    for literal in list(doctree.findall(nodes.literal)):
        around = list(_ancestors(literal))
        match = re.fullmatch(r"(jl\.)?(\w+(?:\.\w+)*)(\(.*\))?", literal.astext())
        if not match or any(isinstance(n, nodes.reference | nodes.title | addnodes.pending_xref) for n in around):
            continue
        name, signatures = match[2], [node[0] for node in around if isinstance(node, addnodes.desc)]
        if match[1]:
            candidates = [name]
            if name not in known and not _exists(name):
                LOGGER.warning(f"jaxlife has no {name}", location=literal)
        elif signatures:
            arguments = (
                re.split("=", p.astext())[0].strip("*") for p in signatures[0].findall(addnodes.desc_parameter)
            )
            owner = signatures[-1]["ids"][0].removeprefix("jaxlife.")
            scopes = [f"{owner}.", f"{owner.rpartition('.')[0]}.", ""]
            candidates = [] if name in arguments else [scope + name for scope in scopes]
        else:
            continue
        if target := next((each for each in candidates if each in known), None):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=f"jaxlife.{target}", refwarn=True)
            literal.replace_self(link)
            link += literal


def unqualify_results(app: Sphinx, doctree: nodes.document) -> None:
    """There is no `jaxlife.Quantity` to import, so such a class is shown by its name alone."""
    results = {entry.name for entry in entries() if not entry.is_exported}
    for prefix in list(doctree.findall(addnodes.desc_addname)):
        if prefix.parent.get("fullname") in results:
            prefix.parent.remove(prefix)


def _ancestors(node: nodes.Node) -> list[nodes.Element]:
    return [] if node.parent is None else [node.parent, *_ancestors(node.parent)]


def check_reference(app: Sphinx, environment: object) -> None:
    for name in inventory.undocumented(entries()):
        LOGGER.warning(f"jaxlife.{name} has no docstring")
    described = app.env.domains["py"].objects
    for name in (each.name for entry in entries() for each in (entry, *entry.members)):
        if f"jaxlife.{name}" not in described:
            LOGGER.warning(f"jaxlife.{name} is missing from the reference")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", write_sources)
    app.connect("env-get-outdated", lambda app, environment, *changes: list(environment.found_docs))
    app.connect("source-read", complete_page)
    app.connect("doctree-read", link_names)
    app.connect("doctree-read", unqualify_results)
    app.connect("env-check-consistency", check_reference)
    return {"parallel_read_safe": False}
