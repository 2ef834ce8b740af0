"""Writing a report: the page, the figures and the tables."""

from pathlib import Path

from tokenlink.config.run import DEFAULT_TARGET_SIM
from tokenlink.report import export, tables
from tokenlink.report.charts import Charts
from tokenlink.report.drawing import draw
from tokenlink.report.files import publish
from tokenlink.report.page import render_page
from tokenlink.results.leaderboard import leaderboard
from tokenlink.results.merged import Results

PAGE = "report.html"


def write_report(
    results: Results, out: Path, reference: str | None = None, target_sim: float = DEFAULT_TARGET_SIM
) -> Path:
    """Write `report.html`, `figures/` and `tables/` in `out`, and return the page's path."""
    board = leaderboard(results, reference, target_sim)
    makers = (tables.leaderboard_table, tables.results_table, tables.differences_table)
    filled = [table for make in makers if (table := make(results, board)).rows]
    charts = Charts(results, board)
    drawings = [draw(chart) for chart in charts.all()]
    files = {}
    for table in filled:
        for suffix, write in (("csv", export.as_csv), ("md", export.as_markdown), ("tex", export.as_latex)):
            files[f"tables/{table.name}.{suffix}"] = write(table).encode()
    for drawing in drawings:
        files[f"figures/{drawing.chart.name}.pdf"] = drawing.pdf
        files[f"figures/{drawing.chart.name}.png"] = drawing.png
    files[PAGE] = render_page(results, board, filled, drawings, charts.styles).encode()
    publish(files, out)
    return out / PAGE
