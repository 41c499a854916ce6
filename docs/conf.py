"""The manual as a site:  sphinx-build -W docs build/docs"""

import inspect

import attrs

import flrpy

project, author, release = "flrpy", "The flrpy developers", flrpy.__version__
copyright = f"2026, {author}"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
html_theme, html_title = "furo", "flrpy"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "literal"
smartquotes = False
autodoc_default_options = {"members": True, "inherited-members": "Exception,Warning"}
autodoc_typehints = "none"
maximum_signature_line_length = 100
toc_object_entries_show_parents = "hide"


def public_signature(app, what, name, value, options, signature, returned):
    """A class's signature, without its private fields."""
    if what != "class" or not attrs.has(value):
        return None
    hidden = {field.alias for field in attrs.fields(value) if field.name.startswith("_")}
    shown = [
        one.replace(annotation=one.empty, default=default_of(one.default))
        for one in inspect.signature(value).parameters.values()
        if one.name not in hidden
    ]
    return str(inspect.Signature(shown)).replace("Ellipsis", "..."), None


def default_of(value):
    return ... if value is attrs.NOTHING or isinstance(value, flrpy.Quant) else value


def examples(app, what, name, value, options, lines):
    """In a docstring, what is indented after a colon and a blank line is code."""
    for number, (line, gap, after) in enumerate(zip(lines, lines[1:], lines[2:], strict=False)):
        if line.endswith(":") and not gap and after.startswith("    "):
            lines[number] += ":"


def setup(app):
    app.connect("autodoc-process-docstring", examples)
    app.connect("autodoc-process-signature", public_signature)
