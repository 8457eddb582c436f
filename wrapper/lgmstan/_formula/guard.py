"""What an expression may hold: columns, literals, arithmetic and the listed functions."""

import ast

from .._errors import InputError, unknown
from .._limits import BASIS_SIZE
from .arithmetic import work_out_options
from .evaluation import OPERATORS
from .functions import ADVICE, BASES, CONSTANTS, CONTRASTS, ELEMENTWISE, FACTORS, LEARNT
from .rules import Rules
from .syntax import ALIAS, Aliases, syntax_tree
from .tokens import Tokens, spell

_DEEPEST = 200


def checked_tree(tokens: Tokens, aliases: Aliases, rules: Rules, *, learns: bool) -> ast.expr:
    """`learns`: whether the expression is part of a design, which remembers the fitted rows."""
    tree = syntax_tree(tokens, aliases, rules)
    guard = _Guard(aliases, spell(tokens), learns)
    guard.depth(tree)
    work_out_options(tree)
    guard.value(tree)
    return tree


class _Guard:
    """Refuses every construct that it does not know to be harmless."""

    def __init__(self, aliases: Aliases, shown: str, learns: bool) -> None:
        self.aliases, self.shown = aliases, shown
        self.functions = ("I", *ELEMENTWISE, *((*FACTORS, *LEARNT) if learns else ()))

    def refuse(self, reason: str) -> InputError:
        return InputError(f"Cannot use {self.shown}: {reason}.")

    def depth(self, tree: ast.AST) -> None:
        nodes = [tree]
        for _ in range(_DEEPEST + 2):
            nodes = [child for node in nodes for child in ast.iter_child_nodes(node)]
            if not nodes:
                return
        raise self.refuse("it is nested too deeply")

    def value(self, node: ast.expr) -> None:
        for operand in self._operands(node):
            self.value(operand)

    def _operands(self, node: ast.expr) -> list[ast.expr]:
        match node:
            case ast.Name(id=name) if name in self.aliases.columns:
                return []
            case ast.Constant(value=int() | float()):
                return []
            case ast.Attribute() if ast.unparse(node) in CONSTANTS:
                return []
            case ast.UnaryOp() if type(node.op) in OPERATORS:
                return [node.operand]
            case ast.BinOp() if type(node.op) in OPERATORS:
                if isinstance(node.op, ast.Pow):
                    self._power(node)
                return [node.left, node.right]
            case ast.Compare(ops=[ast.In()], comparators=[other]):
                choices = other.elts if isinstance(other, ast.List) else [other]
                if not all(self._is_string(choice) or _is_number(choice) for choice in choices):
                    raise self.refuse("%in% takes numbers or strings, as in c('a', 'b')")
                return [node.left]
            case ast.Compare(ops=[relation], comparators=[other]) if type(relation) in OPERATORS:
                return [side for side in (node.left, other) if not self._is_string(side)]
            case ast.Call(func=ast.Name(id=name)):
                return self._call(name, node)
        raise self.refuse("only columns, numbers, arithmetic and the listed functions work")

    def _is_string(self, node: ast.AST) -> bool:
        return isinstance(node, ast.Name) and node.id in self.aliases.strings

    def _power(self, node: ast.BinOp) -> None:
        # Python's integers are unbounded, so a tower of powers would never finish.
        if ALIAS.search(ast.unparse(node)) and not any(map(self._is_string, ast.walk(node))):
            return
        if not (
            _is_number(node.left)
            and _is_number(node.right)
            and abs(ast.literal_eval(node.right)) <= 300
        ):
            raise self.refuse("write this power of constants as one number")

    def _call(self, name: str, node: ast.Call) -> list[ast.expr]:
        if name in ADVICE:
            raise self.refuse(ADVICE[name])
        if name not in self.functions:
            if name in FACTORS or name in LEARNT:
                raise self.refuse(f"{name}() works only in a covariate. Compute this beforehand")
            raise unknown("formula function", self.aliases.restore(name), self.functions)
        if name == "log" and len(node.args) + len(node.keywords) == 2:
            base = [*node.args[1:], *(k.value for k in node.keywords if k.arg == "base")]
            if node.args and base and _is_number(base[0]):
                return node.args[:1]
        if name == "I" or name in ELEMENTWISE:
            arity = 1 if name == "I" else ELEMENTWISE[name][1]
            if node.keywords or len(node.args) != arity:
                raise self.refuse(f"{name} takes {arity} argument(s), without names")
            return node.args
        if not node.args:
            raise self.refuse(f"{name} needs a column")
        if name in ("max", "min") and len(node.args) > 1:
            raise self.refuse(f"{name} is of one whole column. Row by row, write p{name}")
        self._options(node.args[1:], node.keywords)
        if name in BASES:
            BASIS_SIZE.check(_basis_size(node))
        first = node.args[0]
        return [] if isinstance(first, ast.Name) and first.id in self.aliases.factors else [first]

    def _options(self, positional: list[ast.expr], keywords: list[ast.keyword]) -> None:
        if any(keyword.arg is None or keyword.arg.startswith("_") for keyword in keywords):
            raise self.refuse("it has an unknown option")
        for option in (*positional, *(keyword.value for keyword in keywords)):
            match option:
                case ast.Call() if ast.unparse(option.func) in CONTRASTS:
                    self._options(option.args, option.keywords)
                case ast.List() | ast.Tuple():
                    self._options(option.elts, [])
                case ast.Constant():
                    pass
                case _ if _is_number(option) or self._is_string(option):
                    pass
                case _ if ast.unparse(option) not in CONTRASTS:
                    raise self.refuse("options must be numbers, strings, lists or contrasts")


def _is_number(node: ast.expr) -> bool:
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
        node = node.operand
        return isinstance(node, ast.Constant) and type(node.value) in (int, float)
    return isinstance(node, ast.Constant) and isinstance(node.value, int | float)


def _basis_size(node: ast.Call) -> float:
    """About how many columns a basis makes: the sum of its sizes."""
    sizes = [*node.args[1:4], *(k.value for k in node.keywords if k.arg in ("df", "degree"))]
    return sum(min(abs(ast.literal_eval(size)), 1e15) for size in sizes if _is_number(size))
