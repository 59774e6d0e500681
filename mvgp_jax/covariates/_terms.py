"""Terms such as ``"season + spline(time, 4) + nao:region"``. The text is matched, and never run."""

import dataclasses
import itertools
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._values import SEASON, as_text, is_text

_CALL = re.compile(r"(\w+)\s*\((.*)\)", re.DOTALL)
_MOST_COLUMNS, _MOST_FACTORS = 100, 3
_DEFAULT_SPLINE = 4
_GRAMMAR = (
    "A term is a covariate, 'time', 'season', 'season(2)' for two harmonics, "
    "'harmonics(direction, 2, 360)', 'spline(x, 4)', 'cycle(season, 6)', 'category(x)', or a "
    "product such as 'season:time'; join terms with +"
)


@dataclasses.dataclass(frozen=True)
class Factor:
    """A function of one covariate, which gives one or more columns of a design."""

    kind: str
    name: str
    #: The columns that it gives.
    count: int = 1
    #: A category's levels, a spline's knots, or an angle's full turn. Empty until `fitted`.
    marks: tuple[Any, ...] = ()

    @property
    def period(self) -> float | None:
        return self.marks[0] if self.kind in ("harmonics", "cycle") else None

    def fitted(self, values: NDArray) -> "Factor":
        """With what it takes from the covariate's values."""
        if self.kind == "category" or (self.kind == "number" and is_text(values)):
            levels = tuple(np.unique(as_text(values)).tolist())
            if len(levels) > _MOST_COLUMNS:
                raise ValueError(
                    f"covariate {self.name!r} has {len(levels)} categories, such as {levels[0]!r}, "
                    f"and the limit is {_MOST_COLUMNS}; if it is a number, convert it to one"
                )
            return Factor("category", self.name, len(levels) - 1, levels)
        if is_text(values):
            raise ValueError(f"{self.kind} needs numbers, but covariate {self.name!r} holds text")
        if self.kind != "spline":
            return self
        knots = np.unique(np.quantile(values, np.linspace(0, 1, self.count + 1)))
        if len(knots) <= self.count:
            raise ValueError(
                f"covariate {self.name!r} has too few distinct values for a spline of "
                f"{self.count} pieces; use fewer"
            )
        return dataclasses.replace(self, marks=tuple(knots.tolist()))

    @property
    def labels(self) -> list[str]:
        if self.kind == "number":
            return [self.name]
        if self.kind == "category":
            return [f"{self.name}[{level}]" for level in self.marks[1:]]
        if self.kind == "harmonics":
            angles = [f"{k} {self.name}".removeprefix("1 ") for k in range(1, self.count // 2 + 1)]
            return [f"{wave}({angle})" for angle in angles for wave in ("cos", "sin")]
        return [f"{self.kind}({self.name})[{k + 1}]" for k in range(self.count)]

    def columns(self, values: NDArray) -> NDArray:
        """Rows × `labels`."""
        if self.kind == "category":
            names = as_text(values)
            if (unknown := ~np.isin(names, self.marks)).any():
                raise ValueError(
                    f"covariate {self.name!r} has the unknown category {str(names[unknown][0])!r}; "
                    f"those of the fit are {list(self.marks)}"
                )
            return (names[:, None] == np.array(self.marks[1:], str)).astype(float)
        if is_text(values):
            raise ValueError(f"covariate {self.name!r} must be a number, got {str(values[0])!r}")
        if self.kind == "number":
            return values[:, None]
        if self.kind == "harmonics":
            angles = np.outer(2 * np.pi * values / self.period, np.arange(1, self.count // 2 + 1))
            return np.stack([np.cos(angles), np.sin(angles)], axis=-1).reshape(len(values), -1)
        return self._spline(values)

    def _spline(self, values: NDArray) -> NDArray:
        """Cubic splines that are 1 at one knot and 0 at the others, without that of the first."""
        from scipy.interpolate import CubicSpline  # slow to import

        heights = np.eye(self.count + 1)[:, 1:]
        if self.period:
            knots = np.linspace(0, self.period, self.count + 2)
            return CubicSpline(knots, np.vstack([heights, heights[:1]]), bc_type="periodic")(values)
        spline = CubicSpline(self.marks, heights, bc_type="natural")
        inside = np.clip(values, self.marks[0], self.marks[-1])  # beyond that it is straight
        return spline(inside) + (values - inside)[:, None] * spline(inside, 1)


#: A product of factors.
Term = tuple[Factor, ...]


def parse_terms(given: Any, names: Mapping[str, bool]) -> tuple[Term, ...]:
    """``names`` says of each covariate whether it is the time of year.

    A product brings its factors with it, or else the fit would depend on their origins.
    """
    parts = [given] if isinstance(given, str) else given
    if not isinstance(parts, list | tuple) or not all(isinstance(p, str | int) for p in parts):
        raise ValueError(f"terms must be text such as 'season + time', or a list; got {given!r}")
    terms: dict[frozenset[Factor], Term] = {}
    for text in (piece for part in parts for piece in _split(str(part), "+", names)):
        if text in ("", "1") and text not in names:
            continue
        factors = tuple(dict.fromkeys(_factor(own, names) for own in _split(text, ":*", names)))
        if len(factors) > _MOST_FACTORS:
            raise ValueError(f"the term {text!r} has more than {_MOST_FACTORS} factors")
        for size in range(1, len(factors) + 1):
            for term in itertools.combinations(factors, size):
                terms.setdefault(frozenset(term), term)
    return tuple(terms.values())


def _split(text: str, signs: str, names: Collection[str]) -> list[str]:
    """At ``signs`` that are outside brackets and backticks, unless it is all one name."""
    if text.strip() in names:
        return [text.strip()]
    pieces, depth, quoted = [""], 0, False
    for character in text:
        quoted ^= character == "`"
        depth += 0 if quoted else (character == "(") - (character == ")")
        if character in signs and not (depth or quoted):
            pieces.append("")
        else:
            pieces[-1] += character
    return [piece.strip() for piece in pieces]


def _factor(text: str, names: Mapping[str, bool]) -> Factor:
    if (name := text.strip("`")) in names:
        return Factor("harmonics", name, 2, (1.0,)) if names[name] else Factor("number", name)
    call = _CALL.fullmatch(text)
    kind, arguments = (call[1], _split(call[2], ",", ())) if call else ("", [text])
    if kind == SEASON:
        kind, arguments = "harmonics", [SEASON, *arguments]
    name, numbers = arguments[0].strip("`"), [_number(own, text) for own in arguments[1:]]
    most = {"category": 0, "spline": 1, "harmonics": 2, "cycle": 2}
    if name not in names and (kind in most or not call):
        raise ValueError(
            f"unknown term {text!r}: the covariates are {list(names)}. Dates give 'time' and "
            f"'season', and any others come from covariates=. {_GRAMMAR}"
        )
    if len(numbers) > most.get(kind, -1):
        raise ValueError(f"unknown term {text!r}. {_GRAMMAR}")
    count = numbers[0] if numbers else 1 if kind in ("harmonics", "category") else _DEFAULT_SPLINE
    if count != int(count) or count > _MOST_COLUMNS // 2:
        raise ValueError(f"the count in {text!r} must be a whole number up to {_MOST_COLUMNS // 2}")
    if kind in ("category", "spline"):
        return Factor(kind, name, int(count))
    period = numbers[1] if len(numbers) > 1 else 1.0 if names[name] else 360.0
    return Factor(kind, name, int(count) * (2 if kind == "harmonics" else 1), (period,))


def _number(text: str, term: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = np.nan
    if not 0 < number < np.inf:
        raise ValueError(f"the term {term!r} needs a positive number, not {text!r}. {_GRAMMAR}")
    return number


def checked_vary(vary: Any) -> dict[str, Any]:
    if not isinstance(vary, Mapping):
        raise ValueError(
            f"vary must map parameters to terms, such as {{'scale': 'season + time'}}; got {vary!r}"
        )
    return {str(name): terms for name, terms in vary.items()}
