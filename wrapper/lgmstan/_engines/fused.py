"""Hands the elementwise arithmetic in stanc's C++ to fused.hpp, which shortens Stan's tape."""

import re
from functools import cache
from importlib.resources import files

_OPERATION = re.compile(r"^FUSED_(?:UNARY|BINARY)\((\w+),", re.MULTILINE)
_TOTALS = "sum", "dot_self", "dot_product", "rows_dot_product"
_TOKEN = re.compile(r'"(?:\\.|[^"\\])*"|//.*|(?:stan::math::(\w+))?\(|\)')


@cache
def fused_header() -> str:
    return files(__package__).joinpath("fused.hpp").read_text(encoding="utf-8")


def fused_cpp(code: str) -> str:
    operations = set(_OPERATION.findall(fused_header()))
    is_fused = [False]  # for each open parenthesis

    def rewritten(token: re.Match[str]) -> str:
        text, function = token[0], token[1]
        if function in operations:
            call = f"fused::{'nested' if is_fused[-1] else 'whole'}<fused::{function}>("
        else:
            call = f"fused::{function}(" if function in _TOTALS else text
        if text == ")":
            is_fused.pop()
        elif function or text == "(":
            is_fused.append(call != text)
        return call

    return _TOKEN.sub(rewritten, code)
