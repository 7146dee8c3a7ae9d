"""The map itself: a HoloViews plot that pans and zooms, and draws the viewport it is sent."""

from collections.abc import Callable
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import BasicTicker, CustomJSHover, CustomJSTickFormatter, HoverTool
from bokeh.models.annotations import BoxAnnotation

from .._lattice.pixels import variables
from .._lattice.tiles import Window, ranges_of
from .._spec.spec import Spec
from .._views.labels import FAILED, INK, UNDEFINED, colour_limits, label, ruler
from .viewport import Viewport, placed, share_at

FRAME = 600
_TICK = "return String(+(((log ? 10 ** tick : tick) - origin) / unit).toPrecision(digits))"
_PLACE = "return String(+(format == 'log' ? 10 ** value : value).toPrecision(14))"
_VALUE = "return isNaN(value) ? 'none' : String(+value.toPrecision(6))"


class Canvas:
    def __init__(
        self,
        spec: Spec,
        on_move: Callable[[Window], None],
        on_click: Callable[[list[float]], None],
    ) -> None:
        self.spec, self._on_move, self._on_click = spec, on_move, on_click
        self.window: Window = ((0.0, 1.0),) * len(spec.axes)
        self._jumps = 0  # how often the view was moved from Python
        self._picture, self._marks = hv.streams.Pipe(), hv.streams.Pipe(data=([], []))
        self._colour_label = ""
        draw = self._image if len(spec.axes) == 2 else self._curve
        base = hv.DynamicMap(draw, streams=[self._picture])
        self._streams = hv.streams.RangeXY(source=base), hv.streams.Tap(source=base)
        self._streams[0].add_subscriber(self._moved)
        self._streams[1].add_subscriber(self._clicked)
        layers = base * hv.DynamicMap(self._gaps, streams=[self._picture])
        for mark in (self._outlines, self._levels, self._point):
            layers *= hv.DynamicMap(mark, streams=[self._marks])
        self.plot = layers.opts(
            frame_width=FRAME,
            frame_height=FRAME if len(spec.axes) == 2 else FRAME // 2,
            apply_ranges=False,  # or every new picture would reset the zoom
            hooks=[self._dress],
            show_legend=False,
            shared_axes=False,
            toolbar="above",
            active_tools=["pan", "wheel_zoom"],
            fontsize={"labels": 12, "ticks": 10},
        )

    def show(
        self, view: Viewport, variable: str, cmap: str, outlines: list[tuple[int, Window]]
    ) -> None:
        self._colour_label = label(variables(self.spec)[variable].attrs)
        self._picture.update(data=(view, variable, cmap))
        before, point = self._marks.data
        self._marks.update(data=(outlines, point))
        hv.streams.Stream.trigger([self._picture, *[self._marks] * bool(outlines or before)])

    def mark(self, point: list[float]) -> None:
        self._marks.send((self._marks.data[0], point))

    def jump(self, window: Window) -> None:
        """Takes effect with the next picture."""
        self.window, self._jumps = window, self._jumps + 1

    def _moved(self, x_range: Any = None, y_range: Any = None) -> None:
        if x_range and y_range:
            pairs = zip(self.spec.axes, (x_range, y_range), strict=False)
            window = tuple((share_at(axis, a), share_at(axis, b)) for axis, (a, b) in pairs)
            if window != self.window and np.isfinite(window).all():  # range streams fire twice
                self.window = window
                self._on_move(window)

    def _clicked(self, x: Any = None, y: Any = None) -> None:
        if x is not None and y is not None:
            shares = [share_at(axis, at) for axis, at in zip(self.spec.axes, (x, y), strict=False)]
            if all(0 <= share <= 1 for share in shares):
                self._on_click(shares)

    def _raster(self, view: Viewport, values: np.ndarray, limits: Any) -> hv.Image:
        (left, right), (bottom, top) = view.extent
        # The grid is even by construction, so the check that fails at depth is switched off.
        return hv.Image(
            values[::-1],
            vdims=[hv.Dimension("value", range=limits)],
            bounds=(left, bottom, right, top),
            rtol=1e30,
        )

    def _image(self, data: Any) -> hv.Image:
        view, variable, cmap = data
        limits = colour_limits(self.spec, variable, view.values)
        return self._raster(view, view.values, limits).opts(
            cmap=cmap,
            clim=limits,
            colorbar=True,
            colorbar_opts={"title_text_font_style": "normal", "width": 16, "title_standoff": 10},
            clipping_colors={"NaN": (0, 0, 0, 0)},
            apply_ranges=False,
            hooks=[self._title_colours],
            tools=[self._hover()],
            default_tools=["pan", "wheel_zoom", "box_zoom"],
        )

    def _curve(self, data: Any) -> hv.Curve:
        view = data[0]
        curve = hv.Curve((view.centres, view.values))
        tools = ["xpan", "xwheel_zoom", "xbox_zoom"]
        return curve.opts(color=INK, apply_ranges=False, default_tools=tools, tools=[self._hover()])

    def _gaps(self, data: Any) -> Any:
        view = data[0]
        gaps = np.full((2,) * view.values.ndim, np.nan) if view.gaps is None else view.gaps
        style: dict[str, Any] = {"apply_ranges": False, "default_tools": []}
        if gaps.ndim == 1:
            x = view.centres[gaps == 1] if view.gaps is not None else np.empty(0)
            return hv.Scatter((x, 0 * x)).opts(color=FAILED, **style)
        return self._raster(view, gaps, (1, 2)).opts(
            cmap=[FAILED, UNDEFINED], clim=(1, 2), clipping_colors={"NaN": (0, 0, 0, 0)}, **style
        )

    def _corners(self, window: Window) -> list[float]:
        """Cut to near the view, as a browser cannot draw a box a billion times its size."""
        ends = [
            [placed(axis, min(max(share, 2 * low - high), 2 * high - low)) for share in box]
            for axis, box, (low, high) in zip(self.spec.axes, window, self.window, strict=True)
        ]
        (left, right), (bottom, top) = [*ends, [-1e6, 1e6]][:2]
        return [left, bottom, right, top]

    def _outlines(self, data: Any) -> hv.Rectangles:
        boxes = hv.Rectangles([tuple(self._corners(window)) for _, window in data[0]])
        return boxes.opts(fill_alpha=0, line_color="#ff7f0e", line_width=1.5, **_QUIET)

    def _levels(self, data: Any) -> hv.Labels:
        """Each box's level, in its top left corner. Of those that share one, the deepest."""
        texts = {}
        for level, window in data[0]:
            pairs = list(zip(window, self.window, strict=True))
            if all(b - a > (high - low) / 25 for (a, b), (low, high) in pairs):
                seen = tuple((max(a, low), min(b, high)) for (a, b), (low, high) in pairs)
                left, _, _, top = self._corners(seen)
                texts[left, top if len(seen) == 2 else 0] = f" {level} "
        return hv.Labels([(*place, text) for place, text in texts.items()]).opts(
            text_align="left",
            text_baseline="top",
            text_color="white",
            text_font_size="9pt",
            background_fill_color="#c55a00",
            **_QUIET,
        )

    def _point(self, data: Any) -> hv.Points:
        place = [placed(axis, share) for axis, share in zip(self.spec.axes, data[1], strict=False)]
        points = hv.Points([(*place, 0)[:2]] if place else [])
        return points.opts(size=11, fill_alpha=0, line_color="red", line_width=2.5, **_QUIET)

    def _hover(self) -> HoverTool:
        places = list(zip(self.spec.axes, ("$x", "$y"), strict=False))
        field = "@image" if len(places) == 2 else "@y"
        rows = [(a.name, f"{at}{{{'log' if a.log else 'linear'}}}") for a, at in places]
        formatters: Any = {at: CustomJSHover(code=_PLACE) for _, at in places}
        return HoverTool(
            tooltips=[*rows, ("value", f"{field}{{plain}}")],
            formatters=formatters | {field: CustomJSHover(code=_VALUE)},
            mode="mouse" if len(places) == 2 else "vline",
        )

    def _title_colours(self, plot: Any, element: Any) -> None:
        if bar := plot.handles.get("colorbar"):
            bar.title = plain(self._colour_label)

    def _dress(self, plot: Any, element: Any) -> None:
        """Set what HoloViews has no option for: the ranges on a jump, and ticks at depth."""
        figure = plot.state
        if "jumps" not in plot.handles and len(self.spec.axes) == 2:
            hatch: dict[str, Any] = {
                "hatch_pattern": "/",
                "hatch_color": "#999",
                "hatch_alpha": 0.6,
            }
            figure.add_layout(BoxAnnotation(level="underlay", fill_alpha=0, line_alpha=0, **hatch))
            figure.min_border_left = 70
        figure.output_backend = "canvas"  # WebGL has only float32
        is_jump = plot.handles.get("jumps") != self._jumps
        plot.handles["jumps"], figure.name, figure.toolbar.logo = self._jumps, "map", None
        values = ranges_of(self.spec.axes, tuple((max(a, -9), min(b, 9)) for a, b in self.window))
        sides = (figure.x_range, figure.xaxis[0]), (figure.y_range, figure.yaxis[0])
        for axis, ends, (span, line) in zip(self.spec.axes, self.window, sides, strict=False):
            if is_jump:
                span.update(start=placed(axis, ends[0]), end=placed(axis, ends[1]))
            scale = ruler(axis.name, axis.parameter.attrs, *values[axis.name])
            digits = 3 if axis.log and ends[1] - ends[0] > 0.1 else 4 if scale.is_offset else 7
            args = {"log": axis.log, "origin": scale.origin, "unit": scale.unit, "digits": digits}
            if getattr(line.formatter, "args", None) != args:
                line.formatter = CustomJSTickFormatter(args=args, code=_TICK)
                line.ticker = BasicTicker()
            line.update(axis_label=plain(scale.label), axis_label_text_font_style="normal")
        if len(self.spec.axes) == 1:
            view, variable, _ = self._picture.data
            low, high = colour_limits(self.spec, variable, view.values)
            figure.y_range.update(start=low - 0.03 * (high - low), end=high + 0.03 * (high - low))
            figure.yaxis[0].axis_label = plain(self._colour_label)
            figure.yaxis[0].axis_label_text_font_style = "normal"


_QUIET: dict[str, Any] = {"apply_ranges": False, "default_tools": []}


def plain(text: str) -> str:
    """Bokeh would typeset what stands between these marks, and TeX can hold links."""
    return text.replace("$$", "$\u200b$").replace("\\", "\\\u200b")
