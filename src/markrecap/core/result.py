"""The one result type."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from markrecap.core import text
from markrecap.core.batch import Batch, Status
from markrecap.core.checks import checked_level
from markrecap.core.errors import InputError, choose
from markrecap.core.plain import to_builtins
from markrecap.core.version import __version__

FORMAT_VERSION = 1
_PRINTED_ROWS = 40


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What every estimator returns. Estimators build it; users only read it.

    Attributes
    ----------
    notes : boundary estimates, weak data and broken assumptions, in sentences.
    status : "ok", "boundary", or "unbounded" when the data set no upper limit.
    estimator : the estimator's name, such as "closed.chapman".
    inputs : the arguments of the call, defaults included.
    """

    _batch: Batch
    notes: tuple[str, ...] = ()
    status: str = Status.OK.name.lower()
    estimator: str = ""
    inputs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return self._batch.title

    @property
    def params(self) -> "pd.Series[float]":
        """The estimates, by parameter name."""
        return pd.Series(self._batch.estimates[0], self._names, name="estimate", copy=True)

    @property
    def se(self) -> "pd.Series[float]":
        """Standard errors; NaN where there is none, as for an estimate on its boundary."""
        return pd.Series(self._batch.se[0], self._names, name="se")

    @property
    def cov(self) -> pd.DataFrame:
        return pd.DataFrame(self._batch.covariance[0], self._names, self._names, copy=True)

    @property
    def corr(self) -> pd.DataFrame:
        se = self._batch.se[0]
        return self.cov / np.outer(se, se)

    @property
    def statistics(self) -> dict[str, float]:
        """Figures that carry no SE: by-products of the estimate, test statistics, P values."""
        return {name: float(values[0]) for name, values in self._batch.statistics.items()}

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Further output, such as a test's components, by name."""
        return {name: table.copy() for name, table in self._batch.tables.items()}

    @property
    def fixed(self) -> tuple[str, ...]:
        """The parameters that were given, not estimated."""
        return self._batch.fixed

    @property
    def loglik(self) -> float | None:
        """The maximised log-likelihood; None for an estimator that has no likelihood."""
        return None if self._batch.loglik is None else float(self._batch.loglik[0])

    @property
    def n_params(self) -> int | None:
        """The number of estimable parameters in the likelihood."""
        return self._batch.n_params

    @property
    def aic(self) -> float | None:
        if self.loglik is None or self.n_params is None:
            return None
        return 2 * (self.n_params - self.loglik)

    @property
    def default_interval(self) -> str:
        return self._batch.default_interval

    @property
    def interval_methods(self) -> tuple[str, ...]:
        return tuple(self._batch.methods)

    @property
    def _names(self) -> list[str]:
        return list(self._batch.names)

    def conf_int(
        self,
        level: float = 0.95,
        method: str | None = None,
        *,
        parameters: str | Sequence[str] | None = None,
        seed: float | None = None,
        replicates: float | None = None,
    ) -> pd.DataFrame:
        """Confidence limits: a row per parameter, with columns ``lower`` and ``upper``.

        ``method`` is one of ``interval_methods`` ("wald" means "normal"). ``seed`` (default 0)
        and ``replicates`` (default 10,000) apply to resampling methods.
        """
        wanted = [parameters] if isinstance(parameters, str) else parameters
        names = self._names if wanted is None else list(wanted)
        rows = [self._names.index(choose("the parameter", name, self._names)) for name in names]
        limits = [self._batch.limits(row, level, method, seed, replicates)[0] for row in rows]
        return pd.DataFrame(np.reshape(limits, (-1, 2)), index=names, columns=["lower", "upper"])

    def predict(self, new_data: Any = None, level: float = 0.95) -> pd.DataFrame:
        """A model with formulas, evaluated at each row of ``new_data``, with SEs and limits."""
        if self._batch.predict is None:
            raise InputError(f"{self.estimator or 'This result'} has no formulas to predict from.")
        with np.errstate(all="ignore"):
            return self._batch.predict(new_data, checked_level(level))

    def tidy(
        self, level: float = 0.95, method: str | None = None, **resampling: Any
    ) -> pd.DataFrame:
        """A row per parameter: parameter, estimate, se, lower, upper, level and method."""
        frame = pd.concat(
            [self.params, self.se, self.conf_int(level, method, **resampling)], axis=1
        )
        frame = frame.assign(level=level, method=self._batch.method_name(method))
        return frame.rename_axis("parameter").reset_index()

    def to_dict(
        self, level: float = 0.95, method: str | None = None, **resampling: Any
    ) -> dict[str, Any]:
        """The whole result in Python's built-in types."""
        limits = self.conf_int(level, method, **resampling)
        interval = {"level": level, "method": self._batch.method_name(method), **resampling}
        return to_builtins(
            {
                "format": FORMAT_VERSION,
                "markrecap": __version__,
                "estimator": self.estimator,
                "title": self.title,
                "inputs": self.inputs,
                "status": self.status,
                "params": self.params.to_dict(),
                "se": self.se.to_dict(),
                "cov": self.cov.to_dict(),
                "conf_int": {**interval, **limits.to_dict()},
                "statistics": self.statistics,
                "fixed": self.fixed,
                "tables": self.tables,
                "loglik": self.loglik,
                "n_params": self.n_params,
                "aic": self.aic,
                "notes": self.notes,
            }
        )

    def _as_input(self) -> dict[str, Any]:
        """What a later result's ``to_dict`` records of this one."""
        figures = {"params": self.params, "se": self.se, "cov": self.cov}
        origin = {"estimator": self.estimator, "inputs": self.inputs}
        return origin | {name: figure.to_dict() for name, figure in figures.items()}  # type: ignore[attr-defined]

    def summary(self, level: float = 0.95, method: str | None = None, **resampling: Any) -> str:
        """What ``print`` shows, with a choice of interval."""
        frame = self.tidy(level, method, **resampling)
        numbers = frame[["estimate", "se", "lower", "upper"]].to_numpy()
        rows = [
            [name, *map(text.number, row)]
            for name, row in zip(frame["parameter"], numbers, strict=True)
            if name not in self._batch.unprinted
        ]
        rows = [[*row[:2], "fixed", "", ""] if row[0] in self.fixed else row for row in rows]
        lines = [self.title, ""]
        if rows:
            lines += text.table([["", "estimate", "SE", "lower", "upper"], *rows])
            lines += ["", f"Interval: {100 * level:g}% {self._batch.method_name(method)}"]
        if self.loglik is not None:
            lines.append(
                f"Log-likelihood {self.loglik:.3f}, {self.n_params} parameters, AIC {self.aic:.3f}"
            )
        printed = {n: v for n, v in self.statistics.items() if n not in self._batch.unprinted}
        if printed:
            shown = (f"{name}={text.number(value)}" for name, value in printed.items())
            lines.append(text.paragraph(", ".join(shown)))
        for name, table in self._batch.tables.items():
            lines += [] if name in self._batch.unprinted else _table_lines(name, table)
        lines += [text.paragraph(f"Note: {note}") for note in self.notes]
        return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).rstrip()

    def __repr__(self) -> str:
        return self.summary()


def _table_lines(name: str, table: pd.DataFrame) -> list[str]:
    if len(table) > _PRINTED_ROWS:
        return ["", f"tables[{name!r}] has {len(table):,} rows.", ""]
    words = [i for i, dtype in enumerate(table.dtypes) if dtype.kind not in "iuf"]
    cells = [
        [str(cell) if i in words else _cell_number(float(cell)) for i, cell in enumerate(row)]
        for row in table.itertuples(index=False)
    ]
    return ["", f"{name}:", *text.table([list(map(str, table.columns)), *cells], words), ""]


def _cell_number(value: float) -> str:
    # Log-likelihoods and AICs are compared by their decimals.
    return text.number(value, 6 if abs(value) >= 100 else 4)
