"""One estimator over a table of data sets."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from markrecap.core.arrays import Array, Data, size_of, take
from markrecap.core.batch import Batch, Finding, Status
from markrecap.core.checks import checked_level, to_number
from markrecap.core.errors import InputError
from markrecap.core.estimator import Estimator, spec_of
from markrecap.core.result import Result

# Rows fitted at a time, so that memory stays flat.
_CHUNK = 100_000


def fit_many(
    estimator: Callable[..., Result],
    table: pd.DataFrame | Mapping[str, Any],
    *,
    interval: str | None = None,
    level: float = 0.95,
    **arguments: Any,
) -> pd.DataFrame:
    """Fit each row of a table, vectorised. A row that cannot be fitted never stops the others.

    Parameters
    ----------
    estimator : an estimator whose data are single counts, such as ``mr.closed.chapman``.
    table : a row per data set, with columns named as the estimator's arguments.
    interval : an interval method, or "default", to add ``N_lower``, ``N_upper`` and so on.
    level : the confidence level of those limits.
    arguments : the estimator's options, and any count that every row shares.

    Returns
    -------
    The table, followed by ``N``, ``N_se`` and so on, ``status`` and ``message``. The status is
    "ok", "boundary" or "unbounded" for a row with estimates, and otherwise "failed",
    "not_estimable" or "invalid". A column of yours that has a result's name gains ``_input``.
    """
    spec = spec_of(estimator)
    if spec.vectorised is None:
        raise InputError(f"{spec.name} does not take one row of counts, so fit_many cannot run it.")
    checked_level(level)
    frame = _as_frame(table)
    from_table = {name: frame[name] for name in spec.arguments if name in frame}
    for name in from_table:
        if name in arguments:
            raise InputError(f"{name} is both a column and an argument: give it once.")
        if not spec.arguments[name].kind:
            raise InputError(f"{name} is an option for all rows: pass it as an argument.")
    inputs = spec.complete(arguments | from_table)

    data, unreadable = {}, {}
    for name, value in inputs.items():
        if name in from_table:
            data[name], faults = _numeric_column(name, value)
            unreadable.update(faults)
        elif spec.arguments[name].kind:
            data[name] = np.full(len(frame), to_number(name, value))
    with np.errstate(all="ignore"):
        chunks = [
            _fit_chunk(spec, take(data, slice(start, start + _CHUNK)), inputs, interval, level)
            for start in range(0, max(len(frame), 1), _CHUNK)
        ]
    columns = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
    columns["message"][list(unreadable)] = list(unreadable.values())
    columns["status"] = np.array([s.name.lower() for s in Status], object)[columns["status"]]
    return _joined(frame, columns)


def _as_frame(table: Any) -> pd.DataFrame:
    try:
        frame = table if isinstance(table, pd.DataFrame) else pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise InputError(f"table must be a DataFrame or a dict of equal columns: {error}") from None
    if frame.columns.has_duplicates:
        raise InputError(
            f"table has two columns called {frame.columns[frame.columns.duplicated()][0]!r}."
        )
    return frame


def _numeric_column(name: str, column: "pd.Series[Any]") -> tuple[Array, dict[int, str]]:
    """The column as floats, and a message for each cell that is not a number."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan), {}
    values, faults = np.full(len(column), np.nan), {}
    for row, cell in enumerate(column):
        try:
            # One stray word turns a whole CSV column into text; its other cells are still good.
            values[row] = float(cell) if isinstance(cell, str) else to_number(name, cell)
        except ValueError:
            faults[row] = f"{name} must be a number, not {cell!r}."
    return values, faults


def _worst_findings(findings: Iterable[Finding], data: Data, first_wins: bool) -> tuple[Any, Any]:
    status = np.zeros(size_of(data), dtype=np.int8)
    messages = np.full(size_of(data), "", dtype=object)
    for finding in findings:
        if not finding.rows.any():
            continue
        replaces = messages == "" if first_wins else (status < finding.status) | (messages == "")
        rows = np.flatnonzero(finding.rows & replaces)
        status[rows] = finding.status
        constant = "{" not in finding.template
        messages[rows] = finding.template if constant else [finding.message(data, r) for r in rows]
    return status, messages


def _fit_chunk(
    spec: Estimator, data: Data, options: Mapping[str, Any], interval: str | None, level: float
) -> dict[str, Any]:
    assert spec.vectorised is not None
    status, messages = _worst_findings(spec.screen(data, options), data, first_wins=True)
    rows = np.flatnonzero(status == Status.OK)
    usable = take(data, rows)
    batch = spec.vectorised.fit(usable, options)
    status[rows], messages[rows] = _worst_findings(
        batch.findings, usable | batch.statistics, first_wins=False
    )
    columns = {}
    for name, values in _result_columns(batch, interval, level).items():
        columns[name] = np.full(len(status), np.nan)
        columns[name][rows] = values
        columns[name][status >= Status.FAILED] = np.nan
    return columns | {"status": status, "message": messages}


def _result_columns(batch: Batch, interval: str | None, level: float) -> Data:
    columns, se = {}, batch.se
    for index, name in enumerate(batch.names):
        columns[name], columns[f"{name}_se"] = batch.estimates[:, index], se[:, index]
        if interval is not None:
            limits = batch.limits(index, level, None if interval == "default" else interval)
            columns[f"{name}_lower"], columns[f"{name}_upper"] = limits.T
    if batch.loglik is not None:
        columns["loglik"] = batch.loglik
    return columns


def _joined(frame: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    renamed = {}
    for name in columns.keys() & set(frame.columns):
        renamed[name] = f"{name}_input"
        while renamed[name] in frame:
            renamed[name] += "_input"
    results = pd.DataFrame(dict(columns), index=frame.index, copy=False)
    return pd.concat([frame.rename(columns=renamed), results], axis=1)
