"""Models side by side: one table, for the terminal, Markdown and spreadsheets."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from tabulate import tabulate

from steer.base.errors import SteerError
from steer.base.files import write_text
from steer.base.terminal import printable
from steer.car.scale import Scale
from steer.judge.metrics import JUDGED_BY, METRICS, cell, metric_of, metrics_of
from steer.pilot.card import ModelCard
from steer.pilot.scorecard import Scorecard

# Each column's name in the CSV, which has the pipeline's own units, its heading, and its format.
COLUMNS = {
    "model": ("model", "s"),
    "recording": ("recording", "s"),
    **{name: (metric.heading, metric.form) for name, metric in METRICS.items()},
    "parameters": ("parameters", ",d"),
    "samples": ("samples", ",d"),
    "train_s": ("training\ns", ".0f"),
    "capped": ("capped", "s"),
}
BASELINE = "never steering"
Row = dict[str, Any]


@dataclass(frozen=True)
class ComparedModel:
    label: str
    card: ModelCard | None  # a bare .tflite has none
    scorecard: Scorecard


class Comparison:
    """Of entries that were judged on the same scenarios."""

    def __init__(self, entries: list[ComparedModel], split: str) -> None:
        self._split, self._first = split, entries[0].scorecard
        self.rows = [
            {"model": printable(entry.label)}
            | metrics_of(entry.scorecard, split)
            | _training(entry.card)
            for entry in entries
        ]
        metrics = metrics_of(self._first, split)
        if not metrics:
            raise SteerError(
                f"there is no {split} road to compare on. Raise evaluate.tracks and "
                "evaluate.test_tracks in params.yaml, or add a recording with `steer add`."
            )
        if not any(entry.card and entry.card.network == "never-steer" for entry in entries):
            self.rows.append({"model": BASELINE} | baseline_of(metrics))
        self.by_recording = self._recording_rows(entries)
        self._labels = [printable(entry.label) for entry in entries]
        self._own = own_results([entry.scorecard for entry in entries])

    def as_text(self) -> str:
        return self._tables("simple", lambda text: text, "\n")

    def as_markdown(self) -> str:
        return self._tables("pipe", _markdown_text, "\n\n") + "\n"

    def as_csv(self) -> str:
        return _csv(self.rows)

    def save(self, stem: Path) -> list[Path]:
        texts = {".csv": self.as_csv(), ".md": self.as_markdown()}
        if self.by_recording:
            texts["-recordings.csv"] = _csv(self.by_recording)
        if self._own:
            texts["-own.csv"] = _own_csv([["name", *self._labels], *self._own])
        for ending in ("-recordings.csv", "-own.csv"):
            stem.with_name(stem.name + ending).unlink(missing_ok=True)
        files = {stem.with_name(stem.name + ending): text for ending, text in texts.items()}
        for file, text in files.items():
            write_text(file, text)
        return list(files)

    def _recording_rows(self, entries: list[ComparedModel]) -> list[Row]:
        rows: list[Row] = []
        for name, first in self._first.recordings.get(self._split, {}).items():
            its = [(e.label, e.scorecard.recordings[self._split][name]) for e in entries]
            for label, metrics in (*its, (BASELINE, baseline_of(first))):
                rows.append({"model": printable(label), "recording": printable(name)} | metrics)
        return rows

    def _tables(self, style: str, escape: Callable[[str], str], gap: str) -> str:
        table = partial(_table, style=style, escape=escape, scale=self._first.scale)
        text = table(self.rows) + gap + self._caption()
        if self.by_recording:
            text += f"\n\nEach recording on its own:{gap}{table(self.by_recording)}"
        if self._own:
            headers, *cells = ([*map(escape, row)] for row in (["", *self._labels], *self._own))
            own = tabulate(cells, headers, style, disable_numparse=True)
            text += f"\n\nYour own stages, as they last ran for each model:{gap}{own}"
        return text

    def _caption(self) -> str:
        row = self.rows[0]
        parts = [f"{self._split.capitalize()} scenarios {self._first.scenarios}."]
        parts.append(JUDGED_BY[self._first.follow])
        if "replay.time_s" in row:
            parts.append(f"Replay: {row['replay.time_s']:.0f} s of driving.")
        if "replay.km" in row:
            sure = ""
            if not row.get("replay.drivers_line_share"):
                sure = f", of which the survey is sure of {row['replay.sure_share']:.0%}"
            parts.append(
                f"By the road: {self._first.scale.journey(1000 * float(row['replay.km']))}{sure}."
            )
        if "track.km" in row:
            speed_mph = self._first.speed_mph
            parts.append(
                f"Tracks: {row['track.km']:.2f} km at up to {speed_mph:g} mph, "
                "with an intervention at 1 m."
            )
        return " ".join(parts)


def _columns_of(rows: list[Row]) -> list[str]:
    return [name for name in COLUMNS if any(name in row for row in rows)]


def _table(rows: list[Row], style: str, escape: Callable[[str], str], scale: Scale) -> str:
    def text(row: Row, name: str) -> str:
        if name in METRICS:
            return cell(row, name, scale)
        return format(row[name], COLUMNS[name][1]) if name in row else "-"

    columns = _columns_of(rows)
    formats = [COLUMNS[name][1] for name in columns]
    headings = [(metric_of(n, scale) if n in METRICS else COLUMNS[n])[0] for n in columns]
    cells = [[escape(text(row, name)) for name in columns] for row in rows]
    alignment = ["left" if form == "s" else "right" for form in formats]
    headers = [escape(heading) for heading in headings]
    return tabulate(cells, headers, style, disable_numparse=True, colalign=alignment)


def _csv(rows: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _columns_of(rows), extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    for row in rows:
        names = {key: _spreadsheet_text(row[key]) for key in ("model", "recording") if key in row}
        writer.writerow(row | names)
    return text.getvalue()


def own_results(scorecards: list[Scorecard]) -> list[list[str]]:
    """A row for each metric and parameter of the user's stages: its name, then each model's."""
    shown = [
        {name: f"{value:g}" for name, value in its.own_metrics.items()} | its.own_params
        for its in scorecards
    ]
    names = dict.fromkeys(name for its in shown for name in its)
    return [[*map(printable, (name, *(its.get(name, "-") for its in shown)))] for name in names]


def _own_csv(rows: list[list[str]]) -> str:
    def safe(cell: str) -> str:
        return cell if re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", cell) else _spreadsheet_text(cell)

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(safe, row) for row in rows)
    return text.getvalue()


def baseline_of(metrics: Row) -> Row:
    """Never steering's figures, under the names that a model's have."""
    return {
        name.replace(".never_steer.", "."): value
        for name, value in metrics.items()
        if ".never_steer." in name
    }


def _training(card: ModelCard | None) -> Row:
    if card is None:
        return {}
    if card.network == "imported":
        return {"parameters": card.weights}
    row = {"parameters": card.weights, "samples": card.samples_seen, "train_s": card.train_s}
    return row | ({"capped": "yes"} if _was_capped(card) else {})


def _was_capped(card: ModelCard) -> bool:
    """Whether train.max_samples made its epochs shorter."""
    if not (card.params.get("train.max_samples") and card.samples_seen):
        return False
    most = max(1, card.params["train.max_samples"] // card.params["train.epochs"])
    if asked := card.params["train.samples_per_epoch"]:
        return most < asked
    return card.samples_seen % most == 0  # a whole pass is not on the card, nor the epochs run


def _markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&$~]", r"\\\g<0>", text).replace("\n", " ")


def _spreadsheet_text(text: str) -> str:
    """Only a letter at the start is safe from being read as a formula, a number or a date."""
    return text if text[:1].isalpha() else f"'{text}"
