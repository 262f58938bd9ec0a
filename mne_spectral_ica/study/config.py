"""Settings files in TOML: reading one, and writing one that repeats a run."""

import json
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from .._logging import warn
from ..io.files import text_encoding
from ..io.formats import FILE_OPTIONS
from .options import (
    ALTERNATIVES,
    CORRECTIONS,
    RUNNING,
    SETTINGS,
    Setting,
    as_list,
    existing_file,
    key_of,
    plain,
)
from .outputs import Target
from .record import software_versions
from .rules import TABLES, Rules, refuse_key
from .settings import Settings

Options = dict[str, Any]

HEADING = "# mne-spectral-ica wrote these settings. To repeat the run:"
_SWITCH = Setting(False, plain, "", bool)
# The rest of a command line.
_COMMAND = {
    "inputs": Setting((), plain, "", is_list=True),
    "out": Setting(None, plain, ""),
} | dict.fromkeys(["overwrite", "overwrite_stale", "quiet", "debug"], _SWITCH)
_OWN_TABLES = ("subjects", "corrections", "versions", *TABLES)
_KINDS = {
    bool: ((bool,), "true or false"),
    dict: ((dict,), "a table, as in { name = value }"),
    int: ((int,), "a whole number"),
    float: ((int, float), "a number"),
    str: ((str, int), "text"),
}


@dataclass(frozen=True)
class Config:
    """All that a command is told.

    Attributes
    ----------
    options : dict
        Those of `Settings`.
    exceptions : dict
        For some subjects, the options that replace those.
    running : dict
        The inputs, the output folder, and the options of ``RUNNING``.
    corrections : dict
        For ``apply``.
    rules : Rules | None
        None leaves a study's rules as they are.
    """

    options: Options = field(default_factory=dict)
    exceptions: dict[str, Options] = field(default_factory=dict)
    running: Options = field(default_factory=dict)
    corrections: Options = field(default_factory=dict)
    rules: Rules | None = None

    def overridden(self, options: Options, running: Options) -> "Config":
        """Put flags or arguments over the file, its exceptions too, and check all."""
        replaced = [
            name for pair in ALTERNATIVES if set(pair) & set(running) for name in pair
        ]
        config = replace(
            self,
            options=_merge(self.options, options),
            exceptions={
                label: _merge(own, {k: v for k, v in options.items() if k in own})
                for label, own in self.exceptions.items()
            },
            running={k: v for k, v in self.running.items() if k not in replaced}
            | running,
        )
        Settings(**config.options)
        for label, own in config.exceptions.items():
            try:
                Settings(**_merge(config.options, own))
            except (ValueError, TypeError, FileNotFoundError) as error:
                raise ValueError(f"For the subject {label}: {error}") from error
        return config

    def for_saved_fits(self) -> "Config":
        """Keep only what ``apply`` can follow."""

        def kept(options: Options) -> Options:
            return {k: v for k, v in options.items() if SETTINGS[k].needs_no_fit}

        return replace(
            self,
            options=kept(self.options),
            exceptions={label: kept(own) for label, own in self.exceptions.items()},
            running={k: v for k, v in self.running.items() if "pool" not in k},
        )

    def labels_of(self, name: str, fname: Path) -> list[str]:
        """Return the labels of the exceptions that hold for a recording."""
        subject, _ = (self.rules or Rules()).identify(name, fname)
        folders = name.split("/")[:-1]
        names = {subject, subject.removeprefix("sub-"), name, *folders[:1]}
        names |= {fname.name, fname.stem, re.split(r"[_.]", fname.name)[0]}
        return [
            label
            for label in self.exceptions
            if label in names or any(fnmatchcase(one, label) for one in names)
        ]

    def settings_of(self, targets: Sequence[Target]) -> list[Settings]:
        """Return each recording's settings. Those that are alike are one object."""
        made: dict[tuple[str, ...], Settings] = {}
        keys = [tuple(self.labels_of(one.name, one.fname)) for one in targets]
        for labels in set(keys):
            layers = [self.exceptions[label] for label in labels]
            made[labels] = Settings(**_merge(self.options, *layers))
        return [made[labels] for labels in keys]


def _merge(*layers: Options) -> Options:
    """Let each layer replace the options before it; in a table, only its own keys."""
    merged: Options = {}
    for name, value in (item for layer in layers for item in layer.items()):
        is_table = isinstance(value, Mapping) and isinstance(merged.get(name), Mapping)
        merged[name] = {**merged[name], **value} if is_table else value
    return merged


def read_config(source: Any) -> Config:
    """Read a settings file, or a dict with its content. None gives the defaults."""
    if source is None:
        return Config()
    if isinstance(source, Mapping):
        return _parse(source, "the settings", Path.cwd())
    path = Path(existing_file("config", source) or "")
    content = path.read_bytes()
    try:
        parsed = tomllib.loads(content.decode(text_encoding(content), "replace"))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(
            f"{path} is not valid TOML: {error}. Text needs quotes, and a path or a "
            "pattern with backslashes needs 'single' ones."
        ) from None
    return _parse(parsed, path.name, path.parent)


def _parse(content: Mapping[str, Any], where: str, folder: Path) -> Config:
    content = dict(content)
    if isinstance(content.get("subject"), Mapping):  # and not the flag's list
        content["subjects"] = content.pop("subject") | content.get("subjects", {})
    tables = {key: content.pop(key) for key in _OWN_TABLES if key in content}
    subjects = tables.get("subjects", {})
    own = subjects.items() if isinstance(subjects, Mapping) else ()
    for key, table in [*tables.items(), *((f"subjects.{k}", v) for k, v in own)]:
        if not isinstance(table, Mapping):
            raise ValueError(f"{key} in {where} must be a table, as in [{key}].")

    def read(
        table: Mapping[str, Any], known: Mapping[str, Setting], key: str
    ) -> Options:
        return _with_paths(_read_keys(table, known, f"[{key}] of {where}"), folder)

    known = SETTINGS | RUNNING | _COMMAND
    given = _with_paths(_read_keys(content, known, where, _OWN_TABLES), folder)
    if given.pop("overwrite_stale", False):
        given["overwrite"] = "stale"
    rules = {key: _with_paths(tables[key], folder) for key in TABLES if key in tables}
    _compare_versions(tables.get("versions", {}), where)
    return Config(
        {name: value for name, value in given.items() if name in SETTINGS},
        {str(k): read(table, SETTINGS, f"subjects.{k}") for k, table in own},
        {name: value for name, value in given.items() if name not in SETTINGS},
        read(tables.get("corrections", {}), CORRECTIONS, "corrections"),
        # The file of one recording says nothing of its study.
        Rules.from_tables(rules) if rules or "versions" not in tables else None,
    )


def _read_keys(
    table: Mapping[str, Any],
    known: Mapping[str, Setting],
    where: str,
    tables: Sequence[str] = (),
) -> Options:
    """Take flags' names, and Python's, for keys."""
    names = {name: name for name in known}
    names |= {key_of(name, one).replace("-", "_"): name for name, one in known.items()}
    names |= {f"no_{name}": name for name, one in known.items() if one.default is True}
    options: Options = {}
    for key, value in table.items():
        if (spelt := key.replace("-", "_")) not in names:
            raise refuse_key(key, [*names, *tables], where)
        if (name := names[spelt]) in options:
            raise ValueError(f"{key} is given twice in {where}. Leave one out.")
        value = _read_value(value, known[name], f"{key} in {where}")
        options[name] = not value if spelt == f"no_{name}" else value
    return options


def _read_value(value: Any, setting: Setting, what: str) -> Any:
    """Refuse a value of another type, which Python might take for true."""
    if value is None or setting.type not in _KINDS:
        return value
    value, is_list = plain(what, value), setting.is_list and setting.type is not dict
    types, words = _KINDS[setting.type]
    items = value if is_list and isinstance(value, list) else [value]
    if not all(type(item) in types for item in items):
        raise ValueError(
            f"{what} must be {words}{', or a list of such' * is_list}, got {value!r}."
        )
    if setting.type is dict:  # TOML has no null
        is_none = {"none", "None"}.__contains__
        return {k: None if is_none(str(v)) else v for k, v in value.items()}
    if setting.type is str:
        items = [str(item).lower() if setting.choices else str(item) for item in items]
    return items if is_list else items[0]


def _with_paths(options: Mapping[str, Any], folder: Path) -> Options:
    """Take paths to start from the settings file's folder."""

    def located(value: Any, may_be_word: bool) -> Any:
        if isinstance(value, list):
            return [located(item, may_be_word) for item in value]
        if not isinstance(value, str):
            return value
        path = os.path.abspath(folder / Path(value).expanduser())
        return value if may_be_word and not os.path.isfile(path) else path

    options = dict(options)
    paths = ("inputs", "out", "participants", "bem", "noise_cov", "table", "cleaner")
    for name, value in options.items():
        if name in (*paths, *FILE_OPTIONS, "montage", "trans", "noise"):
            options[name] = located(value, name in ("montage", "trans", "noise"))
        elif name in ("method_options", "reader_options") and value:
            options[name] = _with_paths(value, folder)
    return options


def _compare_versions(versions: Mapping[str, Any], where: str) -> None:
    now = software_versions()
    if others := [
        f"{name} {version} (here {now[name]})"
        for name, version in versions.items()
        if now.get(name, version) != version
    ]:
        warn(f"{where} was run with {', '.join(others)}, so results may differ.")


def write_config(config: Config) -> str:
    """Return the text of a settings file, from options that have been checked."""
    lines = [HEADING, "#     mne-spectral-ica clean --config THIS_FILE --out DIR"]
    if config.corrections:
        lines += ["#     mne-spectral-ica apply --config THIS_FILE --out DIR"]
    lines += ["", f"inputs = {_toml(as_list(config.running['inputs']))}"]
    lines += _lines({k: v for k, v in config.running.items() if k in RUNNING}, RUNNING)
    lines += _lines(config.options, SETTINGS)
    tables: dict[str, list[str]] = {}
    for label, own in config.exceptions.items():
        values = Settings(**_merge(config.options, own)).values
        tables[f"subjects.{_key(label)}"] = _lines(
            {k: values[k] for k in own}, SETTINGS
        )
    if config.corrections:
        tables["corrections"] = _lines(config.corrections, CORRECTIONS)
    for table, rules in config.rules.to_tables().items() if config.rules else ():
        tables[table] = _lines(rules, {})
    tables["versions"] = _lines(software_versions(), {})
    for table, content in tables.items():
        lines += ["", f"[{table}]", *content]
    return "\n".join([*lines, ""])


def _lines(values: Mapping[str, Any], known: Mapping[str, Setting]) -> list[str]:
    lines = []
    for name, value in values.items():
        key = key_of(name, known[name]) if name in known else name.replace("_", "-")
        if name == "reader_options":
            value = {k: v for k, v in value.items() if k != "password"}
        # TOML has no null, so an option that is not set is a comment.
        meant = known is SETTINGS and re.search(r"\(default: (.*)\)", known[name].help)
        unset = f"# {key} is not set" + (f": {meant[1]}" if meant else "")
        lines.append(unset if value is None else f"{key} = {_toml(value)}")
    return lines


def _key(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z0-9_-]+", text) else _toml(text)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = [f"{_key(key)} = {_toml(item)}" for key, item in value.items()]
        return f"{{ {', '.join(pairs)} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        items = [_toml(item) for item in value]
        if sum(map(len, items)) > 70:
            return "".join(["[\n", *(f"    {item},\n" for item in items), "]"])
        return f"[{', '.join(items)}]"
    if isinstance(value, int | float):
        return str(value).lower()
    text = "none" if value is None else os.fspath(value)
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")
