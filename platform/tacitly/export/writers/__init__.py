"""One writer for each modelling library. It puts into a model what that library's adapter reads from one."""

from importlib import import_module

from tacitly.export.writers.base import Writer
from tacitly.families.adapters import library_of


def writer_for(model: object) -> Writer:
    writer: Writer = import_module(f"{__name__}.{library_of(model)}").WRITER(model)
    return writer
