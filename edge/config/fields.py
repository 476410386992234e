"""The kinds of value that settings take."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict


def _not_a_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false.")
    return value


def _topic_level(name: str) -> str:
    if not 0 < len(name) <= 64 or not name.isprintable() or name != name.strip() or set(name) & set("/+#"):
        raise ValueError(
            "becomes part of an MQTT topic: use 1 to 64 printable characters, without /, + or #, "
            "and no space at either end."
        )
    return name


def _file_name(name: str) -> str:
    if not name or "\0" in name:
        raise ValueError("must name a file.")
    return name


def _pair(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("must be two numbers, as in [10, 80].")
    return value


def range_within(low: float, high: float, hint: str = "") -> AfterValidator:
    def check(ends: tuple[float, float]) -> tuple[float, float]:
        if not low <= ends[0] <= ends[1] <= high:
            raise ValueError(f"must lie within [{low}, {high}], with the lower end first.{hint}")
        return ends

    return AfterValidator(check)


Number = Annotated[float, BeforeValidator(_not_a_boolean)]
Whole = Annotated[int, BeforeValidator(_not_a_boolean)]
Range = Annotated[tuple[Number, Number], BeforeValidator(_pair)]
FileName = Annotated[str, AfterValidator(_file_name)]
TopicLevel = Annotated[str, AfterValidator(_topic_level)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
