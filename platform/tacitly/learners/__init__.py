"""Online learners. They see scaled features and a maximising expert, whatever the problem's own form.

A module here that sets `LEARNER` is a learner, named after its file.
"""

from pydantic import ValidationError

from tacitly import plugins
from tacitly.errors import InputError, refuse_unknown
from tacitly.learners.base import GivenOptions, Learner, Options


def learner_type(name: str) -> type[Learner]:
    return plugins.find(__name__, "LEARNER", name)


def learner_names() -> list[str]:
    return list(plugins.registry(__name__, "LEARNER"))


def checked_options(name: str, given: GivenOptions) -> Options:
    model = learner_type(name).Settings
    refuse_unknown(f"{name} option", given, model.model_fields)
    try:
        return model(**given)
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        wanted = "; or ".join(fault["msg"] for fault in error.errors() if fault["loc"][0] == key)
        raise InputError(f"The {name} option {key} is {given[key]!r}. {wanted}.") from None
