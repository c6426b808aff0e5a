"""Reading a TOML file of settings, with errors that name the key."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from schemas.errors import SettingsError
from schemas.settings.spelling import advice_on_key

Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: Path, model: type[Model]) -> Model:
    """The settings in `path`, checked against `model`."""
    return checked(parse_toml(path), model, f"{path}: ")


def checked(settings: Mapping[str, object], model: type[Model], where: str = "") -> Model:
    try:
        return model.model_validate(settings)
    except ValidationError as error:
        raise SettingsError(f"{where}{explain(error, model)}") from None


def parse_toml(path: Path) -> dict[str, object]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise SettingsError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{path} is not valid TOML: {error}.") from None


def toml_value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_value(key)} = {toml_value(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def in_words(settings: Mapping[str, object]) -> str:
    """Several settings, within a sentence."""
    return " and ".join(f"{key} = {toml_value(value)}" for key, value in settings.items())


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """What is wrong, on one line. Values are left out, as one may be a secret."""
    problems = (_explain(problem, model) for problem in error.errors())
    return " ".join(words if words.endswith((".", "?")) else f"{words}." for words in problems)


def _explain(problem: ErrorDetails, model: type[BaseModel]) -> str:
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        return f"{key} is not a setting.{advice_on_key(model, problem['loc']) or ' docs/settings.md lists them.'}"
    if problem["type"] == "missing":
        return f"{key} is missing"
    words = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
    return f"{key}: {words}" if key else words
