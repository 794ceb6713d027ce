"""report.html: one page that needs no other file, with the claims, the figures, the audit and the settings."""

import base64
import json
import re
from collections.abc import Iterator
from pathlib import Path

import jinja2

from cosim.core.atomic import write_text
from cosim.core.units import engineering
from cosim.report import wording
from cosim.report.figures.agreement import agreement_figures
from cosim.report.figures.axes import Drawn
from cosim.report.figures.link import link_figures
from cosim.report.figures.matches import match_figures
from cosim.report.figures.panels import sweep_figures
from cosim.study.results.manifest import flattened, setting_text
from cosim.study.results.results import Results

_MOST_ROWS, _MOST_NETLISTS = 1000, 8


def draw_figures(results: Results) -> Iterator[Drawn]:
    """Draw figures/. They do not depend on the audit."""
    painters = [match_figures, sweep_figures if results.manifest.axes else link_figures]
    if results.manifest.engine.circuit:
        painters.append(agreement_figures)
    for paint in painters:
        yield from paint(results, results.folder / "figures")


def write_page(results: Results, drawings: list[Drawn]) -> None:
    folder, manifest = results.folder / "figures", results.manifest
    figures = [(drawn, (folder / f"{drawn.name}.png").read_bytes()) for drawn in drawings]
    has_claims = not results.claims.empty
    page = _template().render(
        results=results,
        headline=wording.headline(results),
        remark=wording.model_remark(results),
        claims=has_claims and wording.claims_table(results.claims, notes=True),
        matches=has_claims and wording.matches_table(results.claims),
        summary=wording.summary_table(results, _MOST_ROWS),
        figures=[(drawn, base64.b64encode(png).decode(), _width(png)) for drawn, png in figures],
        checks=_checks_table(results),
        settings=_settings_table(results),
        netlists=[re.sub(r"(?m)^\.sdata .*\n", "", text) for text in manifest.netlists[:_MOST_NETLISTS]],
    )
    write_text(results.folder / "report.html", page)


def _template() -> jinja2.Template:
    text = Path(__file__).with_name("page.html.jinja").read_text(encoding="utf-8")
    return jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True).from_string(text)


def _width(png: bytes) -> int:
    """Return a width on screen at which every figure's letters have the same size."""
    return round(int.from_bytes(png[16:20]) * 0.45)


def _checks_table(results: Results) -> wording.DisplayTable:
    manifest, rows = results.manifest, []
    for check in results.audit.checks:
        cell = manifest.cells[check.cell]
        others = [
            setting_text(value) for name, value in list(cell.named.items())[3:] if name in (*manifest.axes, "match")
        ]
        rows.append(
            [
                check.reason,
                check.scheme,
                "; ".join([wording.size_text(cell.coordinates), *others]),
                f"{check.draw}, {check.rectifier}",
                wording.watts(check.p_rf_w),
                f"{check.papr:.1f}",
                engineering(check.v_dc, "V", 5),
                "-" if check.v_dc_ngspice is None else engineering(check.v_dc_ngspice, "V", 5),
                (check.fault or f"{check.error:+.3%}") + " FAILED" * check.failed,
            ]
        )
    headings = ["chosen as", "scheme", "M, N, Q", "draw, rectifier", "RF power", "peak / mean", results.engine]
    return [*headings, "ngspice", "error"], rows


def _settings_table(results: Results) -> wording.DisplayTable:
    manifest = results.manifest
    settings = flattened({"draws": manifest.draws} | manifest.scenario)
    rows = [[key, json.dumps(value, ensure_ascii=False)] for key, value in settings.items()]
    rows += [[f"SHA-256 of the gains in {name}", digest] for name, digest in manifest.channel_digests.items()]
    rows += [[f"SHA-256 of the rows in {name}", digest] for name, digest in manifest.amplifier_digests.items()]
    rows += [[f"scheme {name}", origin.what] for name, origin in manifest.own_schemes.items()]
    rows += [["software", ", ".join(map(" ".join, versions.items()))] for versions in manifest.versions]
    return ["setting", "value"], rows
