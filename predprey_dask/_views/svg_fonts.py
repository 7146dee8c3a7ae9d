"""Embed the font in an SVG, whose text stays text, so that it looks the same on any machine."""

import base64
import io
import re

from fontTools.subset import Options, Subsetter
from fontTools.ttLib import TTFont
from matplotlib.font_manager import FontProperties, findfont


def with_embedded_font(svg: str) -> str:
    """Return matplotlib's SVG with the glyphs of its characters in a rule of its style sheet."""
    # FFTM is a table of time stamps, of which the subsetter would otherwise warn.
    options = Options(layout_features=["kern"], hinting=False)
    options.drop_tables += ["FFTM", "MATH"]
    subsetter = Subsetter(options)
    escaped = {int(code) for code in re.findall(r"&#(\d+);", svg)}
    subsetter.populate(unicodes=escaped | set(map(ord, set(svg))))
    file = io.BytesIO()
    properties = FontProperties()
    with TTFont(str(findfont(properties)), fontNumber=0, recalcTimestamp=False) as font:
        subsetter.subset(font)
        font.save(file)
    source = f"url(data:font/ttf;base64,{base64.b64encode(file.getvalue()).decode()})"
    rule = f"@font-face {{font-family: '{properties.get_name()}'; src: {source}}}"
    return svg.replace("</style>", f" {rule}</style>", 1)
