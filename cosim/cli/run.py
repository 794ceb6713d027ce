"""`cosim run`, `cosim scenario` and `cosim report`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from cosim.cli.options import Json
from cosim.cli.printing import note, print_json, print_table, say
from cosim.core.units import engineering

if TYPE_CHECKING:
    from cosim.study.results import Results

_MOST_ROWS = 60


def run(
    scenario: Annotated[str, Argument(help="A TOML file, or demo, paper, paper-csi or beyond.")] = "demo",
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder of results; by default results/SCENARIO.")
    ] = None,
    engine: Annotated[
        str | None, Option(metavar="NAME", help="ngspice, hb, envelope, taylor or auto, in place of the scenario's.")
    ] = None,
    draws: Annotated[
        int | None, Option(metavar="K", help="Channel draws, in place of the scenario's. More extend a study.")
    ] = None,
    workers: Annotated[int | None, Option(metavar="K", help="Local processes; by default one for each core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")] = None,
    json: Json = False,
) -> None:
    """Design, simulate and report a scenario. The same command resumes a run that was stopped."""
    from cosim.pipeline import carry_out

    try:
        results = carry_out(scenario, out=out, engine=engine, draws=draws, workers=workers, scheduler=scheduler)
    except KeyboardInterrupt:
        note("Stopped. Finished draws are stored, and the same command goes on from them.")
        raise
    _print(results, json)


def scenario(name: Annotated[str, Argument(help="demo, paper, paper-csi or beyond.")] = "demo") -> None:
    """Print a built-in scenario, to start your own from."""
    from cosim.study.builtin import scenario_text

    say(scenario_text(name).rstrip())


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that `cosim run` wrote.")], json: Json = False
) -> None:
    """Draw the figures and the HTML report again from stored results, without simulating."""
    from cosim.pipeline import redraw

    _print(redraw(folder), json)


def _print(results: "Results", json: bool) -> None:
    if json:
        print_json(
            {
                "folder": results.folder,
                "summary": results.summary.to_dict("records"),
                "audit": results.audit.model_dump() | {"status": results.audit.status},
                "claims": results.claims.to_dict("records"),
                "failed_draws": results.failed_draws,
            }
        )
    else:
        _print_tables(results)
    results.require_sound()


def _print_tables(results: "Results") -> None:
    from cosim.report.wording import claims_table, headline, model_remark

    say(headline(results) + "\n")
    if len(results.claims):
        print_table(*claims_table(results.claims, notes=False))
    else:
        _print_summary(results)
    say()
    for remark in filter(None, (model_remark(results), results.audit.verdict)):
        say(remark)
    say(f"Results are in {results.folder}: open report.html, or read summary.csv.")


def _print_summary(results: "Results") -> None:
    axes, circuit = list(results.manifest.axes), results.manifest.engine != "taylor"
    powers = {"p_rf_w": "RF power", "p_dc_w": f"DC, {results.engine}", "p_dc_ci95_w": "+/- (95%)"}
    if results.manifest.draws == 1:
        del powers["p_dc_ci95_w"]
    if circuit:
        powers["p_dc_taylor_w"] = "DC, Taylor"
    rows = [
        [row["scheme"], *(_setting(row[axis]) for axis in axes), *(_watts(row[column]) for column in powers)]
        for row in results.summary.head(_MOST_ROWS).to_dict("records")
    ]
    print_table(["scheme", *axes, *powers.values()], rows)
    if len(results.summary) > _MOST_ROWS:
        say(f"... and {len(results.summary) - _MOST_ROWS:,} more rows")


def _setting(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _watts(power: float) -> str:
    return "-" if math.isnan(power) else engineering(power, "W")
