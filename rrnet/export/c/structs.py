"""A C structure as data, so that its size can be worked out."""

from typing import NamedTuple

NUMBER = "Number"  # a float or an int32_t
_BYTES = {NUMBER: 4, "char": 1, "int8_t": 1, "uint8_t": 1, "int16_t": 2, "int32_t": 4, "int64_t": 8}


class Field(NamedTuple):
    kind: "str | Struct"
    name: str
    comment: str = ""
    length: int = 0  # of an array

    @property
    def alignment(self) -> int:
        return _BYTES[self.kind] if isinstance(self.kind, str) else self.kind.alignment

    @property
    def size(self) -> int:
        return (_BYTES[self.kind] if isinstance(self.kind, str) else self.kind.size) * max(1, self.length)

    def declare(self, prefix: str, number_type: str) -> str:
        kind = self.kind if isinstance(self.kind, str) else f"struct {prefix}_{self.kind.name}"
        kind = number_type if kind == NUMBER else kind
        return f"{kind} {self.name}" + (f"[{self.length}]" if self.length else "")


class Struct:
    def __init__(self, name: str, comment: str, fields: list[Field]) -> None:
        self.name, self.comment = name, comment
        self.fields = sorted(fields, key=lambda field: -field.alignment)  # so only the end needs padding
        self.alignment: int = self.fields[0].alignment
        self.size: int = -(-sum(field.size for field in fields) // self.alignment) * self.alignment
