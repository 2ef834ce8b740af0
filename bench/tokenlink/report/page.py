"""`report.html`: one file, with its style, script, figures and packets inside it."""

import base64
from collections.abc import Sequence
from typing import Any

import jinja2
from markupsafe import Markup

from tokenlink.metrics.intervals import Estimate
from tokenlink.report import wording
from tokenlink.report.drawing import Drawing
from tokenlink.report.printable import printable
from tokenlink.report.styles import Style
from tokenlink.report.tables import Table
from tokenlink.report.viewer import viewer_data
from tokenlink.results.leaderboard import Leaderboard
from tokenlink.results.merged import Results


def render_page(
    results: Results, board: Leaderboard, tables: Sequence[Table], drawings: Sequence[Drawing], styles: dict[str, Style]
) -> str:
    """The first of `tables` is the leaderboard."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tokenlink.report", "assets"),
        autoescape=True,
        finalize=_shown,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["svg_uri"] = _svg_uri
    environment.tests["decisive"] = _excludes_zero
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("report.html.j2").render(
        results=results,
        board=board,
        leaderboard=tables[0],
        details=tables[1:],
        drawings=drawings,
        styles=styles,
        wording=wording,
        viewer=viewer_data(results, board),
    )


def _shown(value: Any) -> Any:
    return value if isinstance(value, Markup) else printable(str(value))


def _svg_uri(svg: bytes) -> Markup:
    """As an image, an SVG can run nothing, and its ids cannot clash with another's."""
    return Markup("data:image/svg+xml;base64," + base64.b64encode(svg).decode())


def _excludes_zero(value: Any) -> bool:
    return isinstance(value, Estimate) and value.ci95 is not None and abs(value.mean) > value.ci95
