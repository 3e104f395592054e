"""What a formula's right side may hold. It can come from a saved fit, and formulaic would run it
as Python, so anything but arithmetic on covariates is refused."""

import ast
import re
from typing import Any

import numpy as np

from ..errors import InputError
from . import as_r

MAX_LENGTH = 10_000

_PLAINLY_QUOTED = r"""(['"`])[^'"`#\\]*\1"""
_NUMERIC = ("log", "log2", "log10", "exp", "sqrt", "abs")
_CONTRASTS = {"contr.treatment", "contr.sum", "Treatment", "Sum"}
_FUNCTIONS = {"C", "I", "center", "scale", "poly", *_NUMERIC, *_CONTRASTS, *as_r.CONTEXT}
_FUNCTIONS |= {f"np.{name}" for name in _NUMERIC}
_SYNTAX = (
    *(ast.Expression, ast.keyword, ast.Constant, ast.List, ast.Load),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)


def _factor(values: Any, *contrasts: Any, **options: Any) -> Any:
    """formulaic's C. Arithmetic is done in floats, yet C(dose) has the levels 1 and 2."""
    from formulaic.transforms import C

    whole = values.dtype == float and (values % 1 == 0).all() and np.abs(values).max() < 1e3
    return C(values.astype(int) if whole else values, *contrasts, **options)


#: formulaic supplies the other functions.
CONTEXT = {"sqrt": np.sqrt, "abs": np.abs, "C": _factor, **as_r.CONTEXT}


def _check_arithmetic(node: ast.BinOp, expression: str) -> None:
    """Refuse what Python would quietly read in another way than a statistician."""
    if isinstance(node.op, ast.BitXor):
        raise InputError(f"fixed: in {expression!r}, write a power with ** instead of ^.")
    if isinstance(node.op, ast.Add) and all(
        isinstance(n, ast.Compare) for n in (node.left, node.right)
    ):
        raise InputError(f"fixed: in {expression!r}, + would mean 'or'. Multiply each side by 1.")
    constant = not any(isinstance(part, ast.Name) for part in ast.walk(node))
    if constant and isinstance(node.op, ast.Pow | ast.LShift):
        small = all(isinstance(n, ast.Constant | ast.UnaryOp) for n in (node.left, node.right))
        if not small or abs(ast.literal_eval(node.right)) > 300:  # 9**9**9 would never end
            raise InputError(f"fixed: write out the number {ast.unparse(node)} in {expression!r}.")


def names_in(expression: str) -> tuple[list[str], set[str]]:
    """The covariates and the functions in one factor. A name is a function by its place alone."""
    names, functions = re.findall(r"`([^`]*)`", expression), set[str]()
    # Only where every tokenizer must agree on what is quoted.
    if names and re.search(r"""['"#`]""", re.sub(_PLAINLY_QUOTED, "", expression)):
        raise InputError(f"fixed: {expression!r} mixes backticks and quotes. Rename the column.")

    def visit(node: ast.AST) -> None:
        children = list(ast.iter_child_nodes(node))
        if isinstance(node, ast.Name):
            names.extend([node.id] * (node.id != "_quoted_"))
        elif isinstance(node, ast.Call) and (function := ast.unparse(node.func)) in _FUNCTIONS:
            functions.add(function.partition(".")[0])
            children = [*node.args, *(keyword.value for keyword in node.keywords)]
            if function == "C":
                codings = [c for c in children[1:] if ast.unparse(c) in _CONTRASTS]
                functions.update(ast.unparse(c).partition(".")[0] for c in codings)
                children = [child for child in children if child not in codings]
        elif isinstance(node, ast.BinOp):
            _check_arithmetic(node, expression)
        elif not isinstance(node, _SYNTAX):
            raise InputError(
                f"fixed: {expression!r} is not allowed. A formula can use arithmetic and "
                f"{', '.join(sorted(_FUNCTIONS - set(as_r.CONTEXT)))}; put anything else in a "
                "column of its own."
            )
        for child in children:
            visit(child)

    visit(ast.parse(re.sub(r"`[^`]*`", "(_quoted_)", expression).strip(), mode="eval"))
    return names, functions
