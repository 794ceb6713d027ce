"""Figures of a sweep: one axis runs along each panel, and every setting of the others has a panel of its own."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cosim.core.arrays import FloatArray
from cosim.report.figures.axes import (
    DASHES,
    Dash,
    Drawn,
    axis_label,
    breadth,
    fit_scale,
    legend_columns,
    main_axis,
    mark_settings,
    positions_of,
    scheme_label,
    scheme_legend,
    scheme_style,
    setting_label,
)
from cosim.report.figures.style import COLUMN, PAGE, figure, line_style, save, scaled_unit
from cosim.study.results.measures import MEASURES
from cosim.study.results.results import Results
from cosim.study.results.statistics import paired_gain
from cosim.study.results.summary import interval_of

_MOST_COLUMNS, _MOST_ROWS, _MOST_PAGES = 4, 5, 4
_WIDE = 30  # on a linear scale, a typical panel of this breadth would hide its weakest schemes
_VAST = 1e6  # as over a range of distances; in the median's unit, the highest marks would not fit


class Layout(NamedTuple):
    """along: the horizontal axis, and `positions`, where each of its values lies.

    dashes: the line style of each CSI error, if they share a panel. panels: the settings of each.
    """

    along: str
    positions: dict[Any, float]
    dashes: dict[float, Dash]
    panels: list[dict[str, Any]]
    columns: int

    @property
    def along_words(self) -> bool:
        return any(isinstance(value, str) for value in self.positions)


class Curves(NamedTuple):
    """Two columns of a table, and the label of their axis. Powers get a unit and, if they need it, a log scale."""

    table: pd.DataFrame
    value: str
    ci95: str
    label: str
    is_power: bool = True
    unit: str = "W"


def sweep_figures(results: Results, folder: Path) -> Iterator[Drawn]:
    layout, means = _layout(results.manifest.axes), results.statistics.means
    bands = "Bands or whiskers, where they show, are 95% confidence intervals of the mean."
    powers = {
        "circuit": ("p_dc_w", "DC power", "DC power of the circuit", f"Engine {results.engine}. "),
        "taylor": ("p_dc_taylor_w", "DC power, Taylor model", "DC power of the Taylor model", ""),
        "received": ("p_rf_w", "Received RF power", "Received RF power", ""),
    }
    if not results.manifest.engine.circuit:
        del powers["circuit"]
    for name, (column, label, title, remark) in powers.items():
        table = means[["scheme", *results.manifest.axes, "draws", column, interval_of(column)]]
        drawn = Drawn(name, title, f"{remark}Summed over the rectifiers, and averaged over the draws. {bands}")
        yield from _pages(Curves(table, column, interval_of(column), label), layout, drawn, folder)
    for column in results.manifest.measures:
        name, _, words, unit, meaning = MEASURES[column]
        table = means[["scheme", *results.manifest.axes, "draws", column, interval_of(column)]]
        label = words[0].upper() + words[1:]
        drawn = Drawn(name, label, f"{meaning} Averaged over the draws. {bands}")
        yield from _pages(Curves(table, column, interval_of(column), label, unit=unit), layout, drawn, folder)
    if layout.dashes:
        best, *others = layout.dashes
        curves = Curves(_csi_changes(results, best), "change_percent", "ci95_percent", "Change in DC power (%)", False)
        caption = f"The change in mean DC power from that at a CSI error of {best:g}, on the same channels. {bands}"
        layout = layout._replace(dashes=dict(zip(others, DASHES, strict=False)))
        yield from _pages(curves, layout, Drawn("csi", "The cost of imperfect CSI", caption), folder)


def _layout(axes: dict[str, list[Any]]) -> Layout:
    along = main_axis(axes)
    others = {axis: values for axis, values in axes.items() if axis != along}
    errors = sorted(others.pop("csi_error")) if 0 < len(others.get("csi_error", ())) <= len(DASHES) else []
    names = sorted(others, key=lambda axis: axis == "tx_antennas")  # as in the paper, M runs across
    panels = [dict(zip(names, values, strict=True)) for values in itertools.product(*map(others.get, names))]  # type: ignore[arg-type]
    columns = min(len(others[names[-1]]), _MOST_COLUMNS) if names else 1
    return Layout(along, positions_of(axes[along]), dict(zip(errors, DASHES, strict=False)), panels, columns)


def _csi_changes(results: Results, best: float) -> pd.DataFrame:
    manifest = results.manifest
    cells = {tuple(cell.coordinates.values()): cell for cell in manifest.grid}
    rows = []
    for cell, scheme in itertools.product(manifest.grid, manifest.schemes):
        base = cells[tuple((cell.coordinates | {"csi_error": best}).values())]
        if base is not cell:
            change = paired_gain(results.store, (cell, scheme), (base, scheme))
            place = {axis: cell.coordinates[axis] for axis in manifest.axes}
            rows.append({"scheme": scheme, **place, "change_percent": change.value, "ci95_percent": change.ci95})
    return pd.DataFrame(rows)


def _pages(curves: Curves, layout: Layout, drawn: Drawn, folder: Path) -> Iterator[Drawn]:
    size = layout.columns * _MOST_ROWS
    pages = math.ceil(len(layout.panels) / size)
    for page in range(min(pages, _MOST_PAGES)):
        if pages > 1:
            rest = " The settings that no page shows are in summary.csv." * (pages > _MOST_PAGES)
            this = Drawn(f"{drawn.name}-{page + 1}", f"{drawn.title}, {page + 1} of {pages}", drawn.caption + rest)
        else:
            this = drawn
        _draw(curves, layout._replace(panels=layout.panels[page * size : (page + 1) * size]), folder, this.name)
        yield this


def _draw(curves: Curves, layout: Layout, folder: Path, name: str) -> None:
    table, schemes = curves.table, list(curves.table["scheme"].unique())
    parts = [table[(table[list(panel)] == pd.Series(panel, dtype=object)).all(axis=1)] for panel in layout.panels]
    shown = pd.concat(parts)
    values = shown[curves.value].dropna()
    typical = values.max() / 100 if breadth(values) > _VAST else values.median()
    typical = values.max() if curves.value in MEASURES else typical  # most of its values may be zero
    unit, scale = scaled_unit(typical, curves.unit) if curves.is_power and curves.unit else ("", 1.0)
    breadths = [breadth(part[curves.value]) for part in parts]
    logarithmic = bool(curves.is_power and min(breadths) > 0 and np.median(breadths) > _WIDE)
    titles = [_title(panel, layout.columns) for panel in layout.panels]
    rows, width = math.ceil(len(parts) / layout.columns), COLUMN if layout.columns == 1 else PAGE
    entries = [*map(scheme_label, schemes), *(f"{error:g}" for error in layout.dashes)]
    title_lines = max(len(title.splitlines()) for title in titles)
    legend = 0.12 + 0.16 * math.ceil(len(entries) / legend_columns(width, entries))
    panel_height = min(2.2 if rows == 1 else 1.9, 7.0 / rows, 0.9 * width / layout.columns)
    gap = 0.2 + 0.125 * title_lines
    height = legend + rows * (panel_height + gap) + 0.18

    with figure(rows, layout.columns, size=(width, height), layout=False) as (drawing, grid):
        _space_out(drawing, layout.columns, top=legend + 0.125 * title_lines, gap=gap / panel_height)
        for panel, part, title in zip(grid.flat, parts, titles, strict=False):
            _plot(panel, curves._replace(table=part), layout, schemes, scale, logarithmic)
            panel.set_title(title)
        for panel in grid.flat[len(parts) :]:
            panel.remove()
        drawing.supxlabel(axis_label(layout.along), x=0.5 + 0.22 / width, y=0.03 / height)
        drawing.supylabel(curves.label + (f" ({unit})" if unit else ""), x=0.03 / width)
        styles = [
            Line2D([], [], color="0.3", linestyle=dash, label=setting_label("csi_error", error))
            for error, dash in layout.dashes.items()
        ]
        scheme_legend(drawing, schemes, styles, loc="upper center")
        save(drawing, shown, folder, name)


def _title(settings: dict[str, Any], columns: int) -> str:
    labels = [setting_label(axis, value) for axis, value in reversed(settings.items())]
    return (", " if len("".join(labels)) <= (55 if columns == 1 else 120 / columns) else "\n").join(labels)


def _space_out(drawing: Figure, columns: int, *, top: float, gap: float) -> None:
    """Margins are set here, in inches, because matplotlib's own layout takes longer than drawing 20 panels."""
    width, height = drawing.get_size_inches()
    left, right, between = 0.55, 0.1, 0.36
    panel_width = (width - left - right - between * (columns - 1)) / columns
    drawing.subplots_adjust(
        left / width, 0.38 / height, 1 - right / width, 1 - top / height, between / panel_width, gap
    )


def _plot(panel: Axes, curves: Curves, layout: Layout, among: list[str], scale: float, logarithmic: bool) -> None:
    table = curves.table
    x = np.array([layout.positions[value] for value in table[layout.along]])
    y, spread = (table[name].to_numpy(float) / scale for name in (curves.value, curves.ci95))
    schemes = table["scheme"].to_numpy(str)
    dashes = np.array([layout.dashes[error] for error in table["csi_error"]] if layout.dashes else ["-"] * len(x))
    bands, colors = [], []
    series = list(dict.fromkeys(zip(schemes, dashes, strict=True)))
    for (scheme, dash), shift in zip(series, np.linspace(-0.35, 0.35, len(series) + 2)[1:-1], strict=True):
        line = np.flatnonzero((schemes == scheme) & (dashes == dash))
        line = line[np.argsort(x[line])]
        if layout.along_words:  # nothing lies between two names, so no line joins them
            style = scheme_style(scheme, among)
            whiskers = panel.errorbar(x[line] + shift, y[line], np.nan_to_num(spread[line]), ls="", **style).lines[2]
            whiskers[0].set_linestyle(dash)
            continue
        panel.plot(x[line], y[line], linestyle=dash, **scheme_style(scheme, among))
        known = line[np.isfinite(spread[line])]
        bands.append(_band(x[known], y[known], spread[known], floor=0 if curves.is_power else -np.inf))
        colors.append(line_style(scheme, among).color)
    fit_scale(panel, "y", y, logarithmic=logarithmic)
    panel.add_collection(PolyCollection(bands, facecolors=colors, alpha=min(0.22, 1 / len(series)), linewidths=0))
    if curves.is_power and not logarithmic:
        panel.autoscale_view()
        panel.set_ylim(bottom=0)
    mark_settings(panel, layout.along, layout.positions)
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_label_coords(0, 0)  # there is no label, and finding a place for it is slow


def _band(x: FloatArray, y: FloatArray, spread: FloatArray, floor: float) -> FloatArray:
    return np.column_stack([np.r_[x, x[::-1]], np.r_[y + spread, np.maximum(y - spread, floor)[::-1]]])
