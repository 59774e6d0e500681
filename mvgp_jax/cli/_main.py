"""The command's outer shell: what is printed where, and the exit code."""

import argparse
import contextlib
import gc
import glob
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..findings import Finding
from ._arguments import in_command_terms, parse

_NOT_CONVERGED, _MISTAKE, _INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``mvgp`` with these arguments, by default the process's own, and return its exit code.

    The code is 0 on success, 1 if the fit did not converge, and 2 for a mistake in the input.

    >>> from mvgp_jax.cli import main
    >>> main(["fit", "absent.csv"])
    2
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        options = parse(sys.argv[1:] if argv is None else list(argv))
        _check_outputs(options)
        return _run(options, own_process=argv is None)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except (ValueError, OverflowError, ImportError, NotImplementedError) as error:
        message = str(error)
    except MemoryError:
        message = "out of memory; use fewer columns, or --method pairwise"
    except KeyboardInterrupt:
        return _INTERRUPTED
    print(f"mvgp: error: {in_command_terms(message)}", file=sys.stderr)
    return _MISTAKE


def _check_outputs(options: argparse.Namespace) -> None:
    """Refuse a bad destination before the work, not after it."""
    taken = {
        Path(path).resolve()
        for each in [*options.files, *(options.covariates or ()), *filter(None, [options.over])]
        for path in [each, *glob.glob(each, recursive=True)]
    }
    for option, path in (("--save", options.save), ("--report", options.report)):
        if path is None:
            continue
        target = Path(path).resolve()
        if target in taken:
            raise ValueError(f"{option} {path} would overwrite another file of this command")
        if target.exists() and not target.is_file():
            raise ValueError(f"{option} {path} is a folder or a device; give a file name")
        if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
            raise ValueError(f"{option} {path}: its folder does not exist or is not writable")
        taken.add(target)


@contextlib.contextmanager
def _importing(own_process: bool) -> Iterator[None]:
    """Imports make many objects that live for good; looking through them again is wasted time."""
    if own_process:
        gc.disable()
    try:
        yield
    finally:
        if own_process:
            gc.freeze()
            gc.enable()


def _once_each(caught: list[warnings.WarningMessage]) -> list[str]:
    """Each step finds the same fill values again. The first says it in terms of the file."""
    said: dict[object, str] = {}
    for each in (record.message for record in caught):
        if isinstance(each, Finding) and each.code == "fill-value":
            said.setdefault(each.columns, str(each))
        elif isinstance(each, UserWarning):
            said.setdefault(str(each), str(each))
    return list(said.values())


def _run(options: argparse.Namespace, own_process: bool) -> int:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        with _importing(own_process):
            from ._series import read_inputs

            inputs = read_inputs(options)  # a faulty file is refused before JAX loads
            of_files = [in_command_terms(note) for note in _once_each(caught)]
            from . import _analysis, _output

        analysis = _analysis.analyse(inputs, options)
        notes = [
            in_command_terms(note)
            for note in _once_each(caught)
            if note not in analysis.result.notes
        ]
        if options.save:
            (analysis.fit or analysis.result).save(options.save)
        if options.report:
            if own_process:
                os.environ["MPLBACKEND"] = "agg"  # no window is wanted
            from ._page import write_report

            # An assessment's page finds the warnings about its own answers.
            write_report(options.report, analysis, notes if analysis.fit else of_files)
    for note in notes:
        print(f"mvgp: warning: {note}", file=sys.stderr)
    print(
        _output.as_json(analysis, notes) if options.json else _output.as_text(analysis), flush=True
    )
    if options.tour:
        print(f"\n{_output.assessed(inputs.series, analysis)}", flush=True)
    return 0 if analysis.fit is None or analysis.fit.converged else _NOT_CONVERGED
