"""learn, prepare, load, and the result that they give."""

import contextlib
import hashlib
import html
import json
import os
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _command, _forcing, _inputs, _keywords, _scratch
from ._arrays import Arrays, Prediction, read_npz
from ._errors import InputError, Interrupted, warn
from ._labels import Labels
from ._solver import Solver, Step, Tangent

SUMMARY_VERSION = 1
RESUMED_FILES = ("checkpoint.safetensors", "prepare.stages")
LAYOUT_FILE, LAYOUT_VERSION = "layout.json", 1
REPORT_HEIGHT = 760  # pixels: the verdict, the exponents and the top of a figure

StrPath = str | os.PathLike[str]


class Result(Arrays):
    """Exponents with their verdicts, the arrays of modes.npz as attributes, and the model.

    Read `determined` and `warnings` before you use a number. A notebook shows the report.
    """

    def __init__(self, folder: Path, labels: Labels) -> None:
        self.folder = folder
        """Where the command's files are."""
        text = (folder / "summary.json").read_bytes()
        self.summary: Mapping[str, Any] = json.loads(text)
        """All of summary.json."""
        if self.summary["version"] > SUMMARY_VERSION:
            raise InputError(f"{folder} was written by a newer dotd: upgrade this package")
        self.exponents: NDArray[np.float64] = np.array(self.summary["exponents"], float)
        """The Lyapunov exponents per unit time, largest first."""
        self.time_unit: str | None = self.summary.get("time_unit")
        """That unit, if the input named one."""
        self.exponent_errors: NDArray[np.float64] = np.array(self.summary["exponent_errors"], float)
        """One standard uncertainty for each."""
        self.determined: NDArray[np.bool_] = np.array(self.summary["determined"], bool)
        """Whether the data can tell each exponent at all."""
        self.reasons: Sequence[str] = self.summary["reasons"]
        """Why not, or "" where it can."""
        self.kaplan_yorke_dimension: float | None = self.summary["kaplan_yorke_dimension"]
        self.sweep: Sequence[Mapping[str, Any]] = self.summary.get("sweep", [])
        """For each value of a parameter: value, recorded, exponents, exponent_errors, determined and reasons."""
        self.warnings: Sequence[str] = self.summary["warnings"]
        self.notes: Sequence[str] = self.summary["notes"]
        self._forcing_columns = [j for j in self.summary.get("forcing", {}).get("columns", []) if j >= 0]
        self._digest = hashlib.sha256(text).hexdigest()
        arrays = read_npz(folder / "modes.npz")
        self.has_networks = "modes" in arrays
        """False after `prepare`, whose `modes` and `growth` are those that were marched."""
        if not self.has_networks:
            arrays |= {"modes": arrays["marched_modes"], "growth": arrays["marched_growth"]}
        super().__init__(arrays, labels, max(self.summary["settings"].get("embed", 1), 1))

    def predict(self, x: Any, *, out: StrPath | None = None, quiet: bool = True, **options: Any) -> Prediction:
        """The modes at the states x, which may be of any kind that `learn` takes.

        The options are the flags of `dotd predict --help`, such as `refine=True` for consecutive states.
        With `out` the file is kept; if it is not a .npz, as for ParaView, the prediction has no arrays.
        """
        self._check_folder()
        if not self.has_networks:
            raise InputError("prepare trains no networks, so its result cannot predict: use learn")
        kinds, runs = _keywords.checked("predict", options), _inputs.split_runs(x)
        if out is not None and len(runs) > 1:
            raise InputError("out takes the modes of one run: predict each by itself")
        with _scratch.sigterm_deferred(), _scratch.folder() as scratch:
            _forcing.stage_forcing(options, scratch)
            files, labels = _inputs.stage(runs, options, self._labels.layout, scratch)
            flags = _keywords.as_flags(options, kinds, scratch)
            read: list[_command.Run] = []
            parts = []
            for number, file in enumerate(files):
                target = scratch / f"modes{number}.npz" if out is None else Path(out).expanduser()
                arguments = ["predict", *flags, f"--out={target}", "--", str(self.folder), file]
                found, warnings = _command.run(arguments, scratch, quiet)
                for warning in warnings:
                    warn(warning)
                if target.suffix.lower() in (".npz", ""):
                    parts.append(read_npz(target))
                    parts[-1]["index"] = parts[-1]["index"] + sum(run.rows for run in read)
                read += found
        labels.understand(read)
        labels.leave_out(self._forcing_columns, self.summary["dimension"] // self._copies)
        return Prediction(joined(parts), labels, self._copies)

    def save(self, folder: StrPath) -> None:
        """Copy the result to a new folder, for `load` and the command."""
        self._check_folder()
        target = Path(folder).expanduser()
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise InputError(f"{target} already exists: choose another folder")
        shutil.copytree(self.folder, target, dirs_exist_ok=True)

    def _check_folder(self) -> None:
        summary = self.folder / "summary.json"
        if not summary.is_file() or hashlib.sha256(summary.read_bytes()).hexdigest() != self._digest:
            raise InputError(f"{self.folder} no longer holds this result: learn or load it again")

    def __repr__(self) -> str:
        lines = [f"Lyapunov exponents, per {self.time_unit or 'unit time'}"]
        if len(self.sweep) > 1:
            for entry in self.sweep:
                rates = zip(entry["exponents"], entry["exponent_errors"], entry["determined"], strict=True)
                cells = [f"{rate: .4g} ± {error:.2g}{'' if known else ' ?'}" for rate, error, known in rates]
                lines.append(f"  {self.summary['forcing']['parameter']} = {entry['value']:<8g}" + "   ".join(cells))
            return "\n".join(lines)
        for i, value in enumerate(self.exponents):
            verdict = "" if self.determined[i] else f"   not determined: {self.reasons[i]}"
            lines.append(f"  λ{i + 1:<3}{value:< 11.4g}± {self.exponent_errors[i]:.2g}{verdict}")
        if self.kaplan_yorke_dimension:
            lines.append(f"Kaplan–Yorke dimension {self.kaplan_yorke_dimension:.3g}")
        return "\n".join(lines)

    def _repr_html_(self) -> str | None:
        try:
            self._check_folder()
            page = (self.folder / "report.html").read_text(encoding="utf-8")
        except (InputError, FileNotFoundError):  # the library writes no report
            return None
        # A frame keeps the report's style and script apart from the notebook's.
        style = f"width:100%;height:{REPORT_HEIGHT}px;border:1px solid #dfe3e9;resize:vertical"
        return f'<iframe title="Report" sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(page)}"></iframe>'


def joined(parts: Sequence[dict[str, np.ndarray[Any, Any]]]) -> dict[str, np.ndarray[Any, Any]]:
    if len(parts) < 2:
        return parts[0] if parts else {}
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def learn(
    x: Any,
    dt: float | None = None,
    modes: int | None = None,
    *,
    step: Step | None = None,
    tangent: Tangent | None = None,
    out: StrPath | None = None,
    quiet: bool = False,
    **settings: Any,
) -> Result:
    """Learn the Lyapunov exponents and the OTD modes of a dynamical system from its snapshots.

    x is an array with time first, a DataFrame, an xarray object, a path, a dict of arrays such as
    {"x": states, "t": times}, or a list of any of these, which are runs of one system. Lazy arrays are
    streamed through a temporary file.

    dt is the time between snapshots, if x has no times, and modes the number of modes. The other
    settings are the flags of `dotd learn --help`, with _ for -; as there, columns and axes count from 1.
    A setting that names a file, such as weights, also takes an array or a dict of them.

    With your own solver nothing is fitted. step(states[k, ...]) gives the states one snapshot later, and
    tangent(state, vectors[k, ...]) the vectors one snapshot later. Give either, or both to have them compared.

    inputs names columns or variables of x, or is an array, a Series or a DataArray of known forcing.
    parameter names a column, a variable or an axis, or gives each run's value, as {"Re": [40, 50]}.

    out is the folder for the result. Without it, a temporary one lasts as long as the result does.

    Raises InputError for what must be mended, and Interrupted, a KeyboardInterrupt, once the
    checkpoint is written. Warns with DotdWarning.
    """
    return compute("learn", x, settings | {"dt": dt, "modes": modes}, Solver(step, tangent), out, quiet)


def prepare(
    x: Any,
    dt: float | None = None,
    modes: int | None = None,
    *,
    step: Step | None = None,
    tangent: Tangent | None = None,
    out: StrPath | None = None,
    quiet: bool = False,
    **settings: Any,
) -> Result:
    """Find the Lyapunov exponents, and march the OTD modes along the record, with no network.

    It takes what `learn` takes, with the flags of `dotd prepare --help`. Its result has the
    report, and `modes` at the rows `index` of x, but cannot predict at other states.
    """
    return compute(
        "prepare", x, settings | {"dt": dt, "modes": modes, "results": True}, Solver(step, tangent), out, quiet
    )


def compute(command: str, x: Any, settings: dict[str, Any], solver: Solver, out: StrPath | None, quiet: bool) -> Result:
    kinds = _keywords.checked(command, settings)
    if out is None and settings.get("resume"):
        raise InputError("resume needs the folder of the unfinished run: give out")
    with _scratch.sigterm_deferred(), result_folder(out) as folder, _scratch.folder() as scratch:
        _forcing.stage_forcing(settings, scratch)
        files, labels = _inputs.stage(_inputs.split_runs(x), settings, {}, scratch)
        flags = _keywords.as_flags(settings, kinds, scratch)
        if solver.functions:
            flags += solver.flags_for(labels, settings)
        arguments = [command, *flags, f"--out={folder}", "--", *files]
        runs, warnings = _command.run(arguments, scratch, quiet, solver if solver.functions else None)
    result = Result(folder, labels)
    if out is None:
        weakref.finalize(result, remove, folder, os.getpid())
    if labels.layout:
        saved = {"version": LAYOUT_VERSION, "summary_sha256": result._digest, **labels.layout}
        write_whole(folder / LAYOUT_FILE, json.dumps(saved))
    labels.understand(runs)
    labels.leave_out(result._forcing_columns, result.summary["dimension"] // result._copies)
    for warning in warnings:
        warn(warning)
    return result


@contextlib.contextmanager
def result_folder(out: StrPath | None) -> Iterator[Path]:
    """A temporary one outlasts a failure only if the caller hears that it can be resumed."""
    folder = Path(tempfile.mkdtemp(prefix="dotd-") if out is None else out).expanduser().absolute()
    try:
        yield folder
    except BaseException as cause:
        if isinstance(cause, Interrupted) and any((folder / name).exists() for name in RESUMED_FILES):
            cause.out = folder
            cause.args = (f"interrupted; repeat the call with out={str(folder)!r}, resume=True to continue",)
        elif out is None:
            shutil.rmtree(folder, ignore_errors=True)
        raise


def write_whole(path: Path, text: str) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # and not a forked worker
        shutil.rmtree(folder, ignore_errors=True)


def load(folder: StrPath) -> Result:
    """Open a folder that `learn`, `prepare` or the command wrote. Its arrays have no labels, but its predictions do."""
    path = Path(folder).expanduser().absolute()
    labels = Labels()
    try:
        result = Result(path, labels)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(f"{folder} holds no whole result ({error}): give the folder of a finished run") from None
    labels.shape = tuple((result.summary.get("reduction") or {}).get("shape") or ())
    if (path / LAYOUT_FILE).is_file():
        saved = json.loads((path / LAYOUT_FILE).read_text(encoding="utf-8"))
        if saved["summary_sha256"] == result._digest:  # else the command has since replaced the result
            labels.layout = saved
    return result
