"""The manual as a site: ``sphinx-build -W docs build/site``. Nothing in it needs a network."""

import re
from enum import Enum

import ndacc_lidar

project = html_title = "ndacc-lidar"
release = ndacc_lidar.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300

autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
napoleon_use_param = napoleon_use_rtype = False
add_module_names = False

html_theme = "furo"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_show_copyright = False

#: A paragraph that links functions, each by its name, to their file.
_CODE_PARAGRAPH = re.compile(r"^In the code: .*(?:\n.+)*", re.MULTILINE)
_FUNCTION = re.compile(r"\[`([\w.]+)`\]\(\.\./(ndacc_lidar/[\w/]+\.py)\)")
_FOLDED = """<details><summary>In the code: <code>{0}</code> in {1}</summary>

```{{literalinclude}} ../{1}
:pyobject: {0}
:lineno-match:
```

</details>
"""


def _show_functions(app, page, source):
    """Where the Markdown links to a function's file, the site shows the function itself."""

    def folded(paragraph):
        return "\n".join(_FOLDED.format(*link) for link in _FUNCTION.findall(paragraph[0]))

    source[0] = _CODE_PARAGRAPH.sub(folded, source[0])


def _is_field(app, what, name, member, skip, options):
    """A class lists its fields under "Attributes", so they need no entries of their own."""
    return (
        what == "class" and not (callable(member) or isinstance(member, property | Enum))
    ) or None


def setup(app):
    app.connect("autodoc-skip-member", _is_field)
    app.connect("source-read", _show_functions)
