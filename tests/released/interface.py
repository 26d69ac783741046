"""The interface of the installed package, as plain data that a release can freeze."""

import argparse
import dataclasses
import importlib
import inspect
import typing
from importlib.resources import files
from unittest import mock

import npe2

import napari_adaptive_tv as atv
from napari_adaptive_tv import cli

PLUGIN = "napari-adaptive-tv"
# What the manual and the examples import from submodules.
SHOWN_IMPORTS = {
    "energy": ["Energy", "FirstOrder", "Hessian"],
    "models.parameters": ["choice", "number", "second_image"],
    "files": ["describe_array", "list_images", "read_image", "write_image"],
    "plugin.files.reader": ["read_layers"],
    "plugin.view": ["camera_of", "grid_of"],
    "cli": ["main"],
}
# What the manual's own model calls and overrides.
MODEL_METHODS = {"resolve", "energy", "filled", "weight", "value", "reach"}


def signature(function):
    """Return name, kind and default of each parameter."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _members(owner):
    names = {name for name in dir(owner) if not name.startswith("_")}
    if issubclass(owner, atv.Model):
        names &= {"name", "label", *MODEL_METHODS}
    if dataclasses.is_dataclass(owner):
        names |= {field.name for field in dataclasses.fields(owner)}
    return sorted(names)


def _returned_classes():
    """Return the classes that users meet in results, and need not import."""
    comparison = typing.get_type_hints(atv.compare)["return"]
    report = typing.get_type_hints(atv.Report)
    return [
        comparison,
        typing.get_args(typing.get_type_hints(comparison)["rows"])[0],
        typing.get_type_hints(atv.denoise_to_zarr)["return"],
        typing.get_args(report["channels"])[0],
        report["history"],
    ]


def python_names():
    """Return the signatures and the members of everything that can be called."""
    offered = {name: getattr(atv, name) for name in dir(atv) if name[0] != "_"}
    offered |= {owner.__name__: owner for owner in _returned_classes()}
    for module, names in SHOWN_IMPORTS.items():
        imported = importlib.import_module(f"{atv.__name__}.{module}")
        offered |= {f"{module}.{name}": getattr(imported, name) for name in names}
    signatures, members = {}, {}
    for name, value in offered.items():
        if inspect.isclass(value) and issubclass(value, Warning):
            members[name] = [base.__name__ for base in value.__mro__]
        elif callable(value):
            signatures[name] = signature(value)
            members[name] = _members(value) if inspect.isclass(value) else []
        for member in members.get(name, ()):
            if inspect.isroutine(method := getattr(value, member, None)):
                signatures[f"{name}.{member}"] = signature(method)
    members["MODELS"] = [
        f"{key}: {model.__name__}" for key, model in atv.MODELS.items()
    ]
    return signatures, members


def flags():
    """Return each command's flags, with their arity and each of their choices."""

    def intercept(parser, *_):
        raise LookupError(parser)

    with mock.patch.object(argparse.ArgumentParser, "parse_args", intercept):
        try:
            cli.main([])
        except LookupError as error:
            (parser,) = error.args
    (commands,) = (a.choices for a in parser._actions if a.dest == "command")
    return {
        name: [
            f"{flag} nargs={action.nargs} required={action.required} {choice}".strip()
            for action in command._actions
            for flag in action.option_strings or [action.dest]
            for choice in ["", *(action.choices or ())]
        ]
        for name, command in {"": parser, **commands}.items()
    }


def contributions():
    """Return the manifest's commands, widgets, samples and menu entries."""
    manifest = npe2.PluginManifest.from_file(files(atv) / "napari.yaml")
    offered = manifest.contributions
    return {
        "commands": [command.id for command in offered.commands],
        "widgets": [f"{w.display_name}: {w.command}" for w in offered.widgets],
        "samples": [f"{s.key}: {s.display_name}" for s in offered.sample_data],
        "menus": [
            f"{menu}: {getattr(item, 'command', None) or item.submenu}"
            for menu, items in offered.menus.items()
            for item in items
        ],
    }


def control_names(widget):
    """Return the names of the controls in a magicgui widget, at any depth."""
    children = widget if hasattr(widget, "__iter__") else ()
    return {widget.name}.union(*map(control_names, children)) - {""}


def open_widget(viewer, name):
    """Return a widget by the name that it has in the menu."""
    return viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
