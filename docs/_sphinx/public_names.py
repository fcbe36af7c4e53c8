"""Give each public name a page, and link to it wherever the name stands as code.

The Markdown thus needs no Sphinx roles, and stays readable in the repository.
"""

import functools
import inspect
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import smxr

PLOTS = "model.smxr.plot"
# Outside the list of names, this word on its own means the argument of `identify`.
AMBIGUOUS = {"families"}


@functools.cache
def _directives() -> dict[str, str]:
    """Map each name, as it follows ``smxr.``, to the text of its page."""
    found = {}
    for name in smxr.__all__:
        value = getattr(smxr, name)
        if inspect.ismodule(value):
            for member in value.__all__:
                found[f"{name}.{member}"] = f".. autofunction:: smxr.{name}.{member}"
        elif inspect.isclass(value):
            found[name] = f".. autoclass:: smxr.{name}\n   :members:"
        elif inspect.isfunction(value):
            found[name] = f".. autofunction:: smxr.{name}"
    found["hookimpl"] = (
        ".. py:decorator:: smxr.hookimpl\n\n"
        "   Mark a plugin's ``smxr_distributions()``, which returns a list of\n"
        "   `Family` objects. See :doc:`../plugins`."
    )
    found[PLOTS] = _plot_methods()
    return found


def _plot_methods() -> str:
    """Describe the accessor's pictures under the names that users type."""
    from smxr.plot._plots import Plots

    return "\n\n".join(
        f"{name}\n{'-' * len(name)}\n\n"
        f".. automethod:: smxr.plot._plots.Plots.{name}\n   :no-index:"
        for name in vars(Plots)
        if not name.startswith("_")
    )


def _write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir, "reference")
    folder.mkdir(exist_ok=True)
    for old in folder.iterdir():
        old.unlink()
    for name, text in _directives().items():
        page = f"{name}\n{'=' * len(name)}\n\n{text}\n"
        (folder / f"{name}.rst").write_text(page, encoding="utf-8")


def _link_names(app: Sphinx, page: nodes.document) -> None:
    names, here = _directives(), app.env.docname
    for signature in page.findall(addnodes.desc_signature):
        for prefix in signature.findall(addnodes.desc_addname):
            if prefix.astext().endswith("Plots."):
                prefix[:] = [nodes.Text(f"{PLOTS}.")]
    for code in list(page.findall(nodes.literal)):
        name = code.astext().removeprefix("smxr.").removesuffix("()")
        linked = (nodes.reference, addnodes.pending_xref, nodes.title)
        if name not in names or (code.astext() in AMBIGUOUS and here != "api"):
            continue
        if here != f"reference/{name}" and not isinstance(code.parent, linked):
            target = app.builder.get_relative_uri(here, f"reference/{name}")
            link = nodes.reference(
                "", "", code.deepcopy(), internal=True, refuri=target
            )
            code.replace_self(link)


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _write_pages)
    app.connect("doctree-read", _link_names)
