"""The command's options. Nothing heavy is imported here, so that ``--help`` answers at once."""

import argparse
import math
import re
import shlex
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__

MODELS = (
    "logistic",
    "asymmetric-logistic",
    "nested-logistic",
    "negative-logistic",
    "dirichlet",
    "husler-reiss",
    "asymmetric-negative-logistic",
    "bilogistic",
    "negative-bilogistic",
    "extremal-t",
)
METHODS = (
    "censored",
    "ledford-tawn",
    "pairwise",
    "angular",
    "conditional",
    "pickands",
    "frequency",
    "score",
)
MARGINS = ("gp", "empirical", "gumbel", "gev", "uniform")
READING = (
    "missing",
    "decimal",
    "dayfirst",
    "date_column",
    "date_format",
    "timezone",
    "repeated",
    "separator",
    "header_line",
    "encoding",
    "sheet",
    "by",
    "step",
)
EXAMPLE = (
    "--blocks 7D --model nested-logistic "
    "--levels port_jervis=150000 montague=160000 flat_brook=4000 trenton=200000"
)
# A comma before NAME=. Others belong to a term such as spline(x,4) or a label such as gamma[a,b].
_BETWEEN_PAIRS = re.compile(r",(?=[^,=()\[\]]+(?:\[[^\]]*\])?=)")
_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """The checked options. ``files`` is empty for the bundled example."""
    parser = _parser()
    if not argv or argv[0] in ("--json", "--bayes") or re.match("--(save|report|years)", argv[0]):
        options = parser.parse_args(["fit", "-", *EXAMPLE.split(), *argv])
        options.files = []
    else:
        options = parser.parse_args(argv)
    options.tour = not argv
    for name in ("quantile", "threshold", "levels", "fixed", "years"):
        setattr(options, name, _numbers(getattr(options, name), f"--{name}"))
    options.tail = _tails(options.tail or ["upper"])
    if options.years is not None:
        years = [options.years] if isinstance(options.years, float) else options.years
        if isinstance(years, dict) or min(years) <= 0:
            raise ValueError("--years takes positive numbers, such as 10 100")
        options.years = list(dict.fromkeys(years))
    if options.fixed is not None and not isinstance(options.fixed, dict):
        raise ValueError("--fixed takes NAME=VALUE, such as shape=0")
    if isinstance(options.levels, float):
        raise ValueError("--levels takes NAME=VALUE, or one value for each column")
    if options.event is not None and options.levels is None:
        raise ValueError("--event needs --levels NAME=VALUE, to say what is exceeded")
    if options.seed is not None and options.command == "fit" and not options.bayes:
        raise ValueError("--seed is only for --bayes")
    if options.columns and len(options.columns) == 1:
        options.columns = options.columns[0].split(",")
    options.missing = _marks(options.missing)
    options.vary = {} if options.vary == ["none"] else _pairs(options.vary, "--vary", "scale=time")
    for name in ("at", "versus"):
        pairs = _pairs(getattr(options, name), f"--{name}", "time=2020")
        setattr(options, name, pairs and {key: _value(text) for key, text in pairs.items()})
    if options.levels is None and (options.versus or options.over):
        raise ValueError("--versus and --over need --levels NAME=VALUE, to say what is exceeded")
    if options.at and options.levels is None and options.years is None:
        raise ValueError("--at needs a question: --levels or --years")
    return options


def in_command_terms(message: str) -> str:
    """A message of the library on one line, with its keyword arguments spelled as options."""
    message = message.replace("dayfirst=True", "--dayfirst").replace(
        "dayfirst=False", "--monthfirst"
    )
    message = re.sub(
        r"\bby=\[(.*?)\]", lambda found: f"--by {_bare(found[1], ',') or 'none'}", message
    )
    message = re.sub(
        r"\bmissing=(?:\{'(.*?)': )?\[?([-+.\de, ]*\d)\]?\}?", _missing_option, message
    )
    names = "|".join([*READING, "columns", "margins", "per_year", "method", "quantile", "tail"])
    message = re.sub(
        rf"(?<![\w'/-])({names})=(?=(['\w-])?)",
        lambda found: f"--{found[1].replace('_', '-')}{' ' * bool(found[2])}",
        message,
    )
    message = message.replace("joint=True", "--joint").replace("with joint=False", "no --joint")
    for call, option in (
        ("mvgp.decluster", "--decluster"),
        ("mvgp.assess", "mvgp assess"),
        ("mvgp.block_maxima", "--blocks"),
        ("fixed={'shape': 0}", "--fixed shape=0"),
        ("vary={'threshold': 'season', 'scale': 'season'}", "--vary threshold=season scale=season"),
        (" in vary", " in --vary"),
        ("come from covariates=", "come from --covariates"),
        (
            "with covariates or vary, or leave at out",
            "with --covariates or --vary, or leave --at out",
        ),
    ):
        message = message.replace(call, option)
    return " ".join(message.replace("per_year when fitting", "--per-year").split())


def _bare(items: str, between: str) -> str:
    """The items of a list in Python as one word for the shell."""
    return items and shlex.quote(between.join(item.strip("'") for item in items.split(", ")))


def _missing_option(found: re.Match[str]) -> str:
    marks = (f"{found[1]}={mark}" if found[1] else mark for mark in found[2].split(", "))
    # Without "=", argparse would take -1e+30 for an option.
    return " ".join(
        f"--missing{'=' if re.match('-.*e', mark) else ' '}{shlex.quote(mark)}" for mark in marks
    )


def _marks(words: list[str] | None) -> dict[str | None, list[str]] | None:
    """The marks of ``--missing`` by column, under None where they are for all."""
    marks: dict[str | None, list[str]] = {}
    for word in words or ():
        column, _, mark = word.rpartition("=")
        marks.setdefault(column or None, []).append(mark)
    return marks or None


def _pairs(words: list[str] | None, option: str, example: str) -> dict[str, str] | None:
    """From NAME=TEXT, where the text may have been typed with spaces."""
    if words is None:
        return None
    pairs: dict[str, str] = {}
    for word in (part for each in words for part in _BETWEEN_PAIRS.split(each)):
        name, sign, text = word.partition("=")
        if sign and name.strip() and name.strip() not in pairs:
            pairs[name.strip()] = text
        elif pairs and not sign:
            pairs[next(reversed(pairs))] += f" {word}"
        else:
            raise ValueError(
                f"{option} takes pairs such as {example}, each name once; got {word!r}"
            )
    if empty := [name for name, text in pairs.items() if not text.strip(", ")]:
        raise ValueError(f"{option} takes pairs such as {example}; {empty[0]}= has no value")
    return {name: text.removesuffix(",") for name, text in pairs.items()}


def _value(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip()


def _names(text: str) -> list[str]:
    return [] if text == "none" else text.split(",")


def _numbers(words: list[str] | None, option: str) -> Any:
    """One number, a list of them, or a mapping from NAME=VALUE."""
    if words is None:
        return None
    if any("=" in word for word in words):
        # A comma ends a pair only after its value: labels such as gamma[a,b] hold commas too.
        words = [pair for word in words for pair in re.findall(r"[^=]+=[^,]*,?|.+", word)]
    elif len(words) == 1 and not re.fullmatch(r"-?\d+,\d+|\d{1,3}(,\d{3})+", words[0]):
        words = words[0].split(",")
    pairs = [word.removesuffix(",").rpartition("=") for word in words]
    try:
        values = [float(value) for _, _, value in pairs]
    except ValueError:
        values = [math.nan]
    names = [name.strip() for name, _, _ in pairs if name]
    if not all(map(math.isfinite, values)) or len(set(names)) not in (0, len(values)):
        raise ValueError(
            f"{option} takes numbers such as 1500.5, or NAME=VALUE with each name once, separated "
            f"by spaces; got {' '.join(words)!r}"
        )
    if names:
        return dict(zip(names, values, strict=True))
    return values if len(values) > 1 else values[0]


def _tails(words: list[str]) -> str | dict[str, str]:
    pairs = [word.rpartition("=") for word in ",".join(words).split(",") if word]
    if len(pairs) == 1 and pairs[0][2] in ("upper", "lower") and not pairs[0][0]:
        return pairs[0][2]
    if not pairs or not all(name and side in ("upper", "lower") for name, _, side in pairs):
        raise ValueError(f"--tail takes upper, lower, or NAME=lower; got {' '.join(words)!r}")
    return {name: side for name, _, side in pairs}


def _rows_or_duration(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-?\d+", text) else text


def _event(text: str) -> int | str:
    if not re.fullmatch(r"all|any|\d+", text):
        raise argparse.ArgumentTypeError("give all, any or a count; the levels go in --levels")
    return _rows_or_duration(text)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="mvgp",
        description="How often do the columns of a table go extreme together? With no arguments, "
        "this fits four gauges of the Delaware River and rates a joint flood, then assesses the "
        "same flood with no model named.",
        epilog=f"The fit of that example is the same as: mvgp fit delaware.csv {EXAMPLE}",
    )
    parser.add_argument("--version", action="version", version=f"mvgp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary, add_model in (
        (
            "assess",
            "judge the joint risk in one file or several, and choose the model",
            _add_assess,
        ),
        ("fit", "fit a multivariate generalized Pareto model to one file or several", _add_fit),
    ):
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add_model(command, _add_data(command))
        _add_covariates(command)
        _add_questions(command)
        _add_reading(command)
    return parser


def _add_data(command: argparse.ArgumentParser) -> Any:
    formats = "text, xlsx, Parquet or NetCDF; several, or a pattern, are joined on time"
    command.add_argument("files", nargs="+", metavar="FILE", help=formats)
    group = command.add_argument_group("data")
    add = group.add_argument
    add("--columns", **_SEVERAL, metavar="NAME", help="default: all but years, counters and flags")
    add("--tail", **_SEVERAL, metavar="SIDE", help="upper (default), lower, or NAME=lower for some")
    add("--per-year", type=float, metavar="N", help="the rows in a year, if dates do not tell")
    return group


def _add_choice(group: Any, option: str, names: tuple[str, ...]) -> None:
    listed = f"{names[0]} (default), {', '.join(names[1:])}"
    group.add_argument(option, choices=names, default=names[0], metavar="NAME", help=listed)


def _add_assess(command: argparse.ArgumentParser, data: Any) -> None:
    group = command.add_argument_group("model")
    _add_choice(group, "--margins", MARGINS)
    group.add_argument("--seed", type=int, help="another shows the simulation error (default: 0)")
    command.set_defaults(quantile=None, threshold=None, fixed=None)


def _add_fit(command: argparse.ArgumentParser, data: Any) -> None:
    data.add_argument("--deseasonalize", action="store_true", help="first take out the season")
    add = data.add_mutually_exclusive_group().add_argument
    add(
        "--blocks",
        type=_rows_or_duration,
        metavar="SIZE",
        help="block maxima: 7D, month, season, year, 'water year', Jun-Aug or rows",
    )
    add(
        "--decluster", type=_rows_or_duration, metavar="WINDOW", help="one row an event: 3D or rows"
    )

    group = command.add_argument_group("model")
    add = group.add_argument
    for option, names in (("--model", MODELS), ("--method", METHODS), ("--margins", MARGINS)):
        _add_choice(group, option, names)
    add("--joint", action="store_true", help="fit the margins together with the dependence")
    add("--fixed", **_SEVERAL, metavar="NAME=VALUE", help="parameters to hold, such as shape=0")
    add("--bayes", action="store_true", help="sample the posterior")
    add("--seed", type=int, help="for --bayes (default: 0)")
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--quantile",
        **_SEVERAL,
        metavar="Q",
        help="one for all, or NAME=Q for each (default: 0.95)",
    )
    add("--threshold", **_SEVERAL, metavar="U", help="the same in the data's units")


def _add_covariates(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("seasons, trends and covariates").add_argument
    add("--covariates", **_SEVERAL, metavar="NAME", help="columns of the data, or one other file")
    add("--vary", **_SEVERAL, metavar="NAME=TERMS", help="such as scale=season+time; or none")
    add("--at", **_SEVERAL, metavar="NAME=VALUE", help="answer at these, such as time=2020")
    add("--versus", **_SEVERAL, metavar="NAME=VALUE", help="give the probability ratio to these")
    add("--over", metavar="FILE", help="give the chance over a design life with these covariates")


def _add_questions(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("questions").add_argument
    add("--levels", **_SEVERAL, metavar="NAME=VALUE", help="rate the event that these are exceeded")
    add("--event", type=_event, metavar="all|any|K", help="how many of them (default: all)")
    add(
        "--years", **_SEVERAL, metavar="T", help="give levels, contours and design events for these"
    )

    add = command.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON instead of a table")
    add("--save", metavar="PATH", help="write the fit or the assessment, for mvgp_jax.load")
    add("--report", metavar="PATH", help="write one HTML page with tables and plots")


def _add_reading(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("reading, where the file is ambiguous")
    add = group.add_argument
    add(
        "--missing",
        **_SEVERAL,
        metavar="MARK",
        help="words or numbers that mean a missing value; COLUMN=MARK for one column",
    )
    add("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    add(
        "--by",
        action="extend",
        type=_names,
        metavar="NAME",
        help="the column of stations in a long file; several as A,B; or none",
    )
    add("--step", metavar="SIZE", help="keep each series' largest value in each: 1h, 1D, month")
    add("--date-column", metavar="NAME", help="the column of dates, or YEAR,MONTH,DAY")
    add("--date-format", metavar="FORM", help="such as %%d/%%m/%%y, or excel, matlab or unix")
    add("--timezone", metavar="ZONE", help="such as Europe/Berlin")
    add("--repeated", choices=("first", "last", "max", "mean"), help="for rows with the same date")
    add(
        "--separator", type=lambda text: text.replace("\\t", "\t"), metavar="MARK", help="such as ;"
    )
    add("--header-line", type=int, metavar="N", help="the line of the names; 0 for none")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add = group.add_mutually_exclusive_group().add_argument
    add("--dayfirst", action="store_const", const=True, help="01/02/2024 is in February")
    add("--monthfirst", action="store_const", const=False, dest="dayfirst", help="it is in January")
