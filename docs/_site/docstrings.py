"""Fit the docstrings to the reference's generator, which reads the source without running it."""

import dataclasses
import re

import griffe

import flexenv.devices


class Docstrings(griffe.Extension):
    def on_instance(self, *, obj, **_):
        """Only a section called "Examples" is shown as code."""
        if obj.docstring:
            obj.docstring.value = re.sub("^Example:$", "Examples:", obj.docstring.value, flags=re.M)

    def on_class(self, *, cls, **_):
        """Show a device's defaults as numbers, and not as the calls that declare them."""
        kind = getattr(flexenv.devices, cls.name, None)
        if dataclasses.is_dataclass(kind) and "__init__" in cls.members:
            for field in dataclasses.fields(kind):
                default = None if field.default is dataclasses.MISSING else repr(field.default)
                cls["__init__"].parameters[field.name].default = default
