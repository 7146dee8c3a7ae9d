"""Show live views in a notebook, so that the saved file is light and shows a still picture of each.

A notebook saves all that a cell has displayed. So Bokeh's and Panel's libraries, which are several
megabytes, are displayed for the browser to run, and are then taken out of the cell again. A live
view stays hidden behind its still picture until it is seen to work.
"""

import base64
import html
import json
import sys
import uuid
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

from .._errors import PredPreyError
from .layers import Layer

# A bundle has the content of one display by MIME type, and its metadata.
Bundle = tuple[dict[str, Any], dict[str, Any]]

_SCRIPT = "application/javascript"
_STILL_DPI = 80  # This gives a picture about as wide as a printed page.
_STILL_CAPTION = "This is a still picture. Run the cell to explore it."
_CAPTION_WITHOUT_PICTURE = "Run the cell to explore the model."
_FRAME = """<div id="{name}">
<div class="predprey-still">{pictures}<p><small>{caption}</small></p></div>
<div style="height:0;overflow:hidden"><div>{live}</div></div>
</div>
<script type="application/javascript">
for (const frame of document.querySelectorAll('[id="{name}"]')) {{
  const [still, live] = frame.children
  const reveal = () => {{
    still.style.display = "none"
    live.removeAttribute("style")
  }}
  const view = live.firstElementChild
  if ({needs_kernel}) view.addEventListener("predprey-answer", reveal, {{ once: true }})
  else new ResizeObserver(() => view.offsetHeight > {least_height} && reveal()).observe(view)
}}
</script>"""
_LEAST_DRAWN_HEIGHT = 100  # in pixels; a plot that is not yet drawn is lower than this


class Shown(NamedTuple):
    """A layer that a live view shows, with the user's choice of its colours and their limits."""

    layer: Layer
    cmap: str | None = None
    limits: object = None


def is_in_notebook() -> bool:
    if "ipykernel" not in sys.modules:
        return False
    return hasattr(_shell(), "kernel")


def _shell() -> Any:
    """Return IPython's shell, which has no type annotations, or None if there is none."""
    return sys.modules["IPython"].get_ipython()


def display_with(kind: type, bundle_of: Callable[..., Bundle]) -> None:
    """Have the notebook display all objects of a class through a function."""
    _shell().display_formatter.mimebundle_formatter.for_type(kind, bundle_of)


def displays_of(action: Callable[[], object]) -> list[dict[str, Any]]:
    """Call a function, and return what it would have displayed in the notebook."""
    from IPython.utils.capture import capture_output

    with capture_output(stdout=False, stderr=False) as captured:
        action()
    return [output.data for output in captured.outputs]


@cache
def _library_displays() -> list[dict[str, Any]]:
    """Set Panel up, and return the displays that load its libraries with no internet."""
    import panel as pn
    from panel.io.notebook import load_notebook

    displays_of(lambda: pn.extension(inline=True))
    # What `extension` displays depends on what was imported and loaded before it. This does not.
    return displays_of(lambda: load_notebook(inline=True))


def _uses_widgets() -> bool:
    """Return whether Panel draws through ipywidgets, as in Colab and VS Code."""
    import panel as pn

    return bool(pn.config.comms != "default")


def load_libraries() -> None:
    """Have a notebook's browser load the libraries, unless they were sent earlier in this cell.

    Each cell sends them, since the browser loses them whenever its page is loaded again.
    """
    if is_in_notebook():
        _send_libraries(_shell().execution_count)


@cache
def _send_libraries(execution_count: int) -> None:
    import bokeh
    import panel as pn

    publish = _shell().display_pub.publish
    displays = _library_displays()
    if _uses_widgets():
        for data in displays:
            publish(data)
        return
    for data in displays:
        if _SCRIPT not in data:
            publish(data)
    versions = json.dumps(f"{bokeh.__version__} {pn.__version__}")
    scripts = ";\n".join(data[_SCRIPT] for data in displays if _SCRIPT in data)
    once = f"if (window.predpreyLibraries !== {versions}) {{\n{scripts};\n"
    once += f"window.predpreyLibraries = {versions}\n}}"
    place = {"display_id": f"predprey-libraries-{uuid.uuid4().hex}"}
    publish({_SCRIPT: once}, transient=place)
    publish({"text/plain": ""}, transient=place, update=True)


def _still_picture(shown: Shown) -> str | None:
    """Return the figure of a whole layer as a PNG in base 64, or None if it cannot be drawn."""
    from .figures import PlotOptions, store_figure

    options = PlotOptions(variable=shown.layer.name, cmap=shown.cmap, limits=shown.limits)
    try:
        png = store_figure(shown.layer.store, {}, options).png(_STILL_DPI)
    except PredPreyError:
        return None  # The live view says what is wrong.
    return base64.b64encode(png.getvalue()).decode()


def with_still_pictures(bundle: Bundle, shown: Sequence[Shown], needs_kernel: bool) -> Bundle:
    """Return a live view's bundle with pictures in front, which give way once the view works.

    A view that `needs_kernel` works once Python has answered it, and any other once it is drawn.
    """
    data, metadata = bundle
    if "text/html" not in data or _uses_widgets():
        return bundle
    pictures = {}
    for each in shown:
        if png := _still_picture(each):
            pictures[png] = each.layer.label
    frame = _FRAME.format(
        name=f"predprey-{uuid.uuid4().hex}",
        pictures="".join(
            f'<img src="data:image/png;base64,{png}" alt="{html.escape(label)}">'
            for png, label in pictures.items()
        ),
        caption=_STILL_CAPTION if pictures else _CAPTION_WITHOUT_PICTURE,
        live=data["text/html"],
        needs_kernel=json.dumps(needs_kernel),
        least_height=_LEAST_DRAWN_HEIGHT,
    )
    data = data | {"text/html": frame}
    if pictures:
        data["image/png"] = next(iter(pictures))  # This is for viewers that show no HTML.
    return data, metadata
