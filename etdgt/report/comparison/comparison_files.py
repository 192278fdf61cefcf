"""A comparison as files: JSON, one tidy CSV, LaTeX, and the page with its figures."""

import json
from pathlib import Path
from typing import Any

from coordinator.results.archive import replacing, write_csv
from etdgt.report.comparison.comparison_tables import tables
from etdgt.report.parts.latex import tabular
from etdgt.report.parts.style_file import Style
from etdgt.studies.comparison.results import Comparison

_COLUMNS = (
    "table", "row", "status", "verified", "ratio", "rounds", "events", "broadcasts", "max_error",
    "bytes_total", "bytes_data", "bytes_control", "bytes_payload", "bytes_estimated",
    "seconds", "repeat", "step", "tolerance", "folder", "message",
    "reached_rounds", "reached_events", "reached_broadcasts", "reached_ratio",
)  # fmt: skip


def write_comparison(
    comparison: Comparison, folder: Path, kind: str, style: Style | None = None
) -> Path:
    """Write every file, with figures as "png", "svg" or "pdf". Returns the page's path."""
    # Only now does matplotlib load.
    from etdgt.report.comparison.comparison_page import comparison_page
    from etdgt.report.parts.page import write_page

    content = comparison.to_dict()
    latex = "\n\\bigskip\n\n".join(tabular(table) for table in tables(comparison) if table.rows)
    for name, text in ("compare.json", f"{json.dumps(content)}\n"), ("compare.tex", latex):
        with replacing(folder / name) as file:
            file.write(text.encode(errors="replace"))
    _write_runs(folder, comparison, content)
    return write_page(comparison_page(comparison), folder, kind, style)


def _write_runs(folder: Path, comparison: Comparison, content: dict[str, Any]) -> None:
    """A line for each run of both tables, failed or not, and a column for each varied name."""
    taken = set(_COLUMNS) - {"step", "tolerance"}
    varied = {key: f"set_{key}" if key in taken else key for key in comparison.vary}
    header = list(dict.fromkeys([*_COLUMNS, *varied.values()]))
    both = {"equal_accuracy": comparison.equal_accuracy, "equal_rounds": comparison.equal_rounds}
    lines = []
    for table, runs in both.items():
        for run, entry in zip(runs, content[table], strict=True):
            cells = {column: entry.get(column) for column in _COLUMNS}
            cells["table"] = table
            cells["seconds"] = run.result.seconds.solve if run.result else None
            cells["folder"] = run.folder.relative_to(folder).as_posix() if run.folder else None
            cells["bytes_payload"] = entry.get("payload")
            for whole in "bytes", "reached":
                for part, count in (entry.get(whole) or {}).items():
                    if f"{whole}_{part}" in _COLUMNS:
                        cells[f"{whole}_{part}"] = count
            for key, value in entry["vary"].items():
                cells[varied[key]] = value
            lines.append([cells.get(column) for column in header])
    write_csv(folder / "compare.csv", header, lines)
