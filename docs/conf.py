"""The settings of the site that `make docs` builds."""

import re

import bnc

project = "bnc"
release = bnc.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
html_theme = "furo"
html_title = f"bnc {release}"
html_show_copyright = False
myst_heading_anchors = 3
default_role = "code"
autodoc_default_options = {"members": True, "undoc-members": True}
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
toc_object_entries_show_parents = "hide"


def plain_docstring(app, what, name, thing, options, lines):
    """Docstrings are plain text: only `code` and lists are markup, and an indented paragraph is verbatim."""
    paragraphs = []
    for paragraph in "\n".join(lines).split("\n\n"):
        if paragraph.startswith(" "):
            paragraphs.append(f"::\n\n{paragraph}")
        else:
            paragraphs.append(re.sub(r"(`[^`]*`)|[|*\\]|_\b", lambda m: m[1] or "\\" + m[0], paragraph))
    lines[:] = "\n\n".join(paragraphs).split("\n")


def without_links_to_folders(app, page, source):
    """The site offers a linked file of the repository for download, which it cannot do with a folder."""
    source[0] = re.sub(r"\[([^\]]*)\]\(\.\./[^).]*(?:\.md)?\)", r"\1", source[0])


def setup(app):
    app.connect("autodoc-process-docstring", plain_docstring)
    app.connect("source-read", without_links_to_folders)
