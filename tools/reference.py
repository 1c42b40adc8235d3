"""Write docs/reference.md and docs/case.schema.json: `python tools/reference.py`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic.json_schema import models_json_schema

from bioreactors import models
from bioreactors.case.case import Header
from bioreactors.schema import Inputs
from bioreactors.studies.inputs import KINDS

DOCS = Path(__file__).resolve().parent.parent / "docs"
type Schema = dict[str, Any]

INTRODUCTION = """\
# Case reference

Every key of every model. `python tools/reference.py` writes this page from the schemas.
[Case files](cases.md) explains the format, and each [model's page](../README.md#manual) sets its
keys beside the symbols of its equations.

A quantity may be written in any unit of the dimension shown. `NAME` is a name of your choice, and
`N` the place in a list, from 0. A "signal" is a [value that changes in time](#signals).
"""
_WORDS = {"string": "text", "boolean": "true or false", "array": "list", "object": "table"}


class Schemas:
    def __init__(self) -> None:
        classes = [Header, Inputs, *map(models.schema, models.SCHEMAS), *KINDS.values()]
        references, whole = models_json_schema([(each, "validation") for each in classes])
        self.definitions: dict[str, Schema] = whole["$defs"]
        self._references = {each: references[each, "validation"] for each in classes}

    def of(self, section: type) -> Schema:
        return self.resolved(self._references[section])

    def resolved(self, schema: Schema) -> Schema:
        """With its reference followed."""
        name = schema.get("$ref", "").rpartition("/")[2]
        return self.definitions[name] | schema if name else schema

    def options(self, schema: Schema) -> list[Schema]:
        """What a key may be, null aside."""
        schema = self.resolved(schema)
        if "anyOf" not in schema:
            return [] if schema.get("type") == "null" else [schema]
        return [option for each in schema["anyOf"] for option in self.options(each)]


def reference(schemas: Schemas) -> str:
    common = schemas.of(Inputs)["properties"]
    header = schemas.of(Header)
    pages = [INTRODUCTION]
    pages.append(
        _section("Any case", header | {"properties": header["properties"] | common}, schemas)
    )
    for name in models.SCHEMAS:
        schema = schemas.of(models.schema(name))
        own = {key: each for key, each in schema["properties"].items() if key not in common}
        pages.append(_section(f'`model = "{name}"`', schema | {"properties": own}, schemas))
    for kind, section in KINDS.items():
        pages.append(_section(f'`study.kind = "{kind}"`', schemas.of(section), schemas, "study."))
    signal = next(each for each in schemas.definitions.values() if _is_signal(each))
    table = _section("Signals", signal, schemas)
    return "\n".join([*pages, table.replace("kg/m^3", "the key's own unit")])


def json_schema(schemas: Schemas) -> str:
    """Nothing is required in it, since a case may take any key from its base."""
    header = schemas.of(Header)["properties"] | {
        "base": {"type": "string", "description": "A case to take all other keys from."},
        "model": {"enum": list(models.SCHEMAS), "description": "The model to solve."},
        "study": {"anyOf": [{"$ref": schemas.of(each)["$ref"]} for each in KINDS.values()]},
    }
    branches = [
        {
            "if": {"properties": {"model": {"const": name}}, "required": ["model"]},
            "then": {
                "properties": schemas.of(models.schema(name))["properties"]
                | dict.fromkeys(header, True),
                "additionalProperties": False,
            },
        }
        for name in models.SCHEMAS
    ]
    definitions = {
        name: {key: value for key, value in each.items() if key != "required"}
        for name, each in schemas.definitions.items()
        if not name.endswith("Inputs")
    }
    whole = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A bioreactors case",
        "type": "object",
        "properties": header,
        "allOf": branches,
        "$defs": definitions,
    }
    # One definition a line keeps the file small and its changes readable.
    lines = ",\n".join(
        f"{json.dumps(name)}: {json.dumps(each)}" for name, each in whole.pop("$defs").items()
    )
    return f'{json.dumps(whole)[:-1]},\n"$defs": {{\n{lines}\n}}}}\n'


def _section(title: str, schema: Schema, schemas: Schemas, prefix: str = "") -> str:
    rows = "\n".join(f"| {' | '.join(row)} |" for row in _rows(schema, schemas, prefix, {}))
    return f"## {title}\n\n| Key | Kind | Default | Meaning |\n|---|---|---|---|\n{rows}\n"


def _rows(
    table: Schema, schemas: Schemas, prefix: str, seen: dict[str, str]
) -> Iterator[list[str]]:
    for key, schema in table["properties"].items():
        default = schema.get("default")
        shown = (
            "" if default in (None, {}, [], "") else f"`{json.dumps(default, ensure_ascii=False)}`"
        )
        meaning = schema.get("description", "").replace("|", "\\|").replace("\n", " ")
        inner = list(_tables(schema, schemas, prefix + key))
        if repeats := [seen[each["$ref"]] for _, each in inner if each["$ref"] in seen]:
            meaning += f" Its keys are those of `{repeats[0]}`."
        needed = key in table.get("required", ())
        yield [f"`{prefix}{key}`", _kind(schema, schemas), "required" if needed else shown, meaning]
        for path, each in inner:
            if each["$ref"] not in seen:
                seen[each["$ref"]] = path
                yield from _rows(each, schemas, f"{path}.", seen)


def _tables(schema: Schema, schemas: Schemas, path: str) -> Iterator[tuple[str, Schema]]:
    for option in schemas.options(schema):
        if "properties" in option and not _is_signal(option):
            yield path, option
        for key, step in (("additionalProperties", "NAME"), ("items", "N")):
            if isinstance(option.get(key), dict):
                yield from _tables(option[key], schemas, f"{path}.{step}")


def _kind(schema: Schema, schemas: Schemas) -> str:
    words = []
    for option in schemas.options(schema):
        inner = option.get("items") or option.get("additionalProperties")
        if _is_signal(option):
            words.append("signal")
        elif choices := option.get("enum", [option["const"]] if "const" in option else []):
            words.append(", ".join(f"`{choice}`" for choice in choices))
        elif "unit" in option:
            words.append("number" if option["unit"] == "1" else f"`{option['unit']}`")
        elif isinstance(inner, dict):
            whole = "list of" if option["type"] == "array" else "by name:"
            words.append(f"{whole} {_kind(inner, schemas)}")
        else:
            kind = option.get("format") or str(option.get("type", "any"))
            words.append(_WORDS.get(kind, kind))
    return " or ".join(dict.fromkeys(words))


def _is_signal(schema: Schema) -> bool:
    return {"steps", "amplitude"} <= set(schema.get("properties", ()))


def pages() -> dict[Path, str]:
    schemas = Schemas()
    return {
        DOCS / "reference.md": reference(schemas),
        DOCS / "case.schema.json": json_schema(schemas),
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
