"""The whole job: a scenario in; draws, audit, tables, figures and report out."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from cosim.core import limits
from cosim.core.arrays import whole
from cosim.core.errors import CosimError, warn
from cosim.core.paths import PathLike, expanded
from cosim.core.threads import cores, meanwhile, thread_budget
from cosim.study.execution.auditor import audit_study
from cosim.study.execution.cluster import cluster_workers
from cosim.study.execution.recovery import restore_manifest
from cosim.study.execution.repeating import require_unchanged_schemes
from cosim.study.execution.runner import carry_out_work, work_left
from cosim.study.execution.workers import Workers, able_to_run, local_workers
from cosim.study.results.audit import read_audit
from cosim.study.results.claims import claims_in
from cosim.study.results.results import Results
from cosim.study.results.store import Store, store_for, stored
from cosim.study.results.summary import summarise
from cosim.study.scenario.load import GivenScenario, load_scenario
from cosim.study.scenario.own_schemes import GivenSchemes

if TYPE_CHECKING:
    from cosim.report.figures.axes import Drawn


def run(
    scenario: GivenScenario = "demo",
    *,
    schemes: GivenSchemes | None = None,
    out: PathLike | None = None,
    engine: str | None = None,
    draws: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Run a scenario, or what is left of it, and return its summary: a row for each cell and scheme.

    scenario: a built-in name such as "demo" or "paper", the path of a TOML file, or a dict with the same keys.
    schemes: your own, by name: each a function as in `optimize`, or a file of weights; see `export_channels`.
    out: the folder of results. By default it is results/NAME, or results/NAME-ENGINE if `engine` changes the engine.
        A dict's NAME is made from its contents.
    engine, draws: take the place of the scenario's own. More draws than are stored extend the study.
    workers: how many local processes; by default one for each core.
    scheduler: the address of a Dask scheduler, whose workers then do the draws.

    If a draw or the audit fails, everything is saved, and then SimulationError is raised.
    """
    results = carry_out(
        scenario, schemes=schemes, out=out, engine=engine, draws=draws, workers=workers, scheduler=scheduler
    )
    results.require_sound()
    return results.summary


def carry_out(
    scenario: GivenScenario,
    *,
    schemes: GivenSchemes | None = None,
    out: PathLike | None = None,
    engine: str | None = None,
    draws: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Results:
    if workers is not None:
        limits.WORKERS.check(whole("workers", workers))
        if scheduler is not None:
            raise CosimError("workers counts local processes, and a scheduler brings its own; give one or the other")
    if out is not None and not isinstance(out, str | os.PathLike):
        raise CosimError(f"out must be the path of a folder, not {type(out).__name__}")

    def results_folder(name: str) -> Path:
        return Path("results", name) if out is None else expanded(out)

    loaded = load_scenario(scenario, engine=engine, draws=draws, schemes=schemes, results_folder=results_folder)
    if scheduler is None:
        loaded.manifest.engine.require_installed()
    folder = results_folder(loaded.folder_name)
    restore_manifest(folder, loaded)
    require_unchanged_schemes(folder, loaded)
    with thread_budget(workers or cores()), store_for(folder, loaded.manifest) as store:
        work = work_left(store, loaded.cells)
        with _workers(scheduler, len(work)) as offered:
            team = able_to_run(offered, loaded.cells[0].own)
            carry_out_work(store, work, team)
            unaudited = _tabulated(store)
            # The audit mostly waits for ngspice's processes, which leaves this one free to draw.
            with meanwhile(_figures(unaudited)) as drawings:
                audit = audit_study(store, loaded, unaudited.statistics, team)
        if audit.status in ("not run", "incomplete"):
            warn(audit.verdict)
        return _reported(replace(unaudited, audit=audit), drawings)


def redraw(folder: PathLike) -> Results:
    """Make the tables, the figures and the report again from a folder's draws."""
    with stored(expanded(folder)) as store:
        results = _tabulated(store)
        return _reported(results, list(_figures(results)))


def _workers(scheduler: str | None, chunks: int) -> AbstractContextManager[Workers]:
    return local_workers(min(cores(), chunks)) if scheduler is None else cluster_workers(scheduler)


def _tabulated(store: Store) -> Results:
    found = summarise(store)
    results = Results(store, found, claims_in(store, found.means), read_audit(store))
    results.write_tables()
    return results


def _figures(results: Results) -> Iterator["Drawn"]:
    from cosim.report.page import draw_figures  # matplotlib is slow to load, and bad input should be refused at once

    yield from draw_figures(results)


def _reported(results: Results, drawings: list["Drawn"]) -> Results:
    from cosim.report.page import write_page

    write_page(results, drawings)
    for caution in results.cautions:
        warn(caution)
    return results
