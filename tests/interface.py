"""The public interface as plain values, so that a release's can be recorded and compared."""

import inspect
import json
import tempfile
from functools import cache
from pathlib import Path

from support import ROOT, cli_json, quietly, run

import ankle_nlme as an
from ankle_nlme.cli import program


def _parameters(function):
    def default(p):
        if p.default is p.empty:
            return "required"
        return "INMAN" if p.default is an.INMAN else repr(p.default)

    return {
        p.name: {"default": default(p), "position": None if p.kind >= p.VAR_POSITIONAL else k}
        for k, p in enumerate(inspect.signature(function).parameters.values())
    }


def _members(kind):
    names = {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}
    public = {name: getattr(kind, name, None) for name in sorted(names) if name[0] != "_"}
    return {name: _parameters(m) if callable(m) else {} for name, m in public.items()}


@cache
def python_names():
    """Functions with their arguments, and classes with their members and bases."""
    with quietly():
        fit = an.fit(an.simulate(groups={"a": 6, "b": 6}, seed=1), fixed="stinc ~ group")
    returned = {"WaldTest": type(fit.wald_test("group")), "Offsets": type(fit.offsets())}
    found = {}
    for name, item in ({name: getattr(an, name) for name in an.__all__} | returned).items():
        if inspect.isfunction(item):
            found[name] = _parameters(item)
        elif inspect.isclass(item) and issubclass(item, Exception):
            found[name] = {base.__name__: {} for base in item.__mro__}
        else:
            found[name] = _members(item) if inspect.isclass(item) else {}
    found["Prior()"], found["Study()"] = _parameters(an.Prior), _parameters(an.Study)
    return found


@cache
def flags():
    """Each command's flags, and the words that they take."""
    return {
        name: {
            flag: {word: {} for word in getattr(option.type, "choices", ())}
            for option in command.params
            for flag in (*option.opts, *option.secondary_opts)
        }
        for name, command in program.commands.items()
    }


def _keys(value):
    if isinstance(value, list):
        return {key: inner for item in value for key, inner in _keys(item).items()}
    return {key: _keys(item) for key, item in value.items()} if isinstance(value, dict) else {}


@cache
def json_keys():
    """The keys that each command prints, at every depth."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.csv")
        an.simulate(frames=150, groups={"a": 3, "b": 3}, seed=1).save(path)
        few = ("--jobs", 1, "--seed", 1)
        model = ("--fixed", "stinc ~ group", "--engine", "native", "--bootstrap", 2)
        printed = {
            "fit": cli_json("fit", path, *model, *few),
            "ankle": cli_json("ankle", path),
            "reproduce": cli_json("reproduce", "all", "--samples", 2, *few),
            "reproduce --data": cli_json("reproduce", "table4", "--data", path),
        }
    return _keys(printed)


R_NAMES = """
space <- parseNamespaceFile("ankleNLME", ".")
code <- new.env()
for (file in dir("ankleNLME/R", full.names = TRUE)) sys.source(file, code)
for (name in c(space$exports, paste(space$S3methods[, 1], space$S3methods[, 2], sep = "."))) {
  cat(name, if (!is.null(code[[name]])) names(formals(code[[name]])), "\\n")
}"""


@cache
def r_names():
    """The R package's exports and methods. An argument before `...` has its position."""
    found = {}
    for line in run("Rscript", "-e", R_NAMES, cwd=ROOT / "r_bridge").stdout.splitlines():
        name, *arguments = line.split()
        dots = [*arguments, "..."].index("...")
        found[name] = {a: {"position": k} if k < dots else {} for k, a in enumerate(arguments)}
    return found


def lost(released, current, where=""):
    """What `released` has, and `current` lacks or has changed."""
    if not isinstance(released, dict):
        return [] if released == current else [f"{where}: {released} is now {current}"]
    return [
        problem
        for key, value in released.items()
        for problem in (
            lost(value, current[key], f"{where}/{key}") if key in current else [f"{where}/{key}"]
        )
    ]


def describe():
    """Everything above."""
    parts = (python_names, flags, json_keys, r_names)
    return json.loads(json.dumps({part.__name__: part() for part in parts}))
