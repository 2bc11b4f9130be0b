"""The files that the Export menu offers, as the commands write them. They are made in memory."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import replace

from imcblocks.analysis.anti_windup.compare import compare
from imcblocks.data.csv_writer import write_rows_to
from imcblocks.editor.answers import Download
from imcblocks.editor.draft import Draft
from imcblocks.editor.tuning.running import length_of, run_of
from imcblocks.errors import ignoring_result_warnings
from imcblocks.results.result import as_columns
from imcblocks.views import report


def run_csv(draft: Draft) -> Download:
    text = io.StringIO(newline="")
    with ignoring_result_warnings():  # the page shows them with the curves
        write_rows_to(text, *as_columns(run_of(draft)))
    return Download(f"{draft.path.stem}.csv", "text/csv", text.getvalue().encode())


def run_report(draft: Draft) -> Download:
    with ignoring_result_warnings():
        return _download(report.of_result(run_of(draft)), draft, "")


def ranking_report(draft: Draft, text: str, controllers: Sequence[str]) -> Download:
    """`text` is that which was ranked, before any row was adopted."""
    with ignoring_result_warnings():
        diagram = replace(draft, text=text).diagram()
        found = compare(diagram, controller=controllers, until=length_of(diagram))
        return _download(report.of_comparison(found), draft, "-ranking")


def _download(page: report.Page, draft: Draft, ending: str) -> Download:
    content = page.text(draft.path.parent).encode(errors="replace")
    return Download(f"{draft.path.stem}{ending}.html", "text/html", content)
