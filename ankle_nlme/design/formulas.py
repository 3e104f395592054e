"""Parsing and checking of formulas.

A formula can come from a saved fit, and formulaic would run it as Python, so anything but
arithmetic on covariates is refused.
"""

import ast
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..compat import r_formulas
from ..compat.r_formulas import shown
from ..errors import InputError, listed
from ..remedies import Advice, Remedy

_LONGEST = 10_000  # the most characters in a formula, which keeps the parsers quick

_PLAINLY_QUOTED = r"""(['"`])[^'"`#\\]*\1"""
_NUMERIC = ("log", "log2", "log10", "exp", "sqrt", "abs")
_CONTRASTS = {"contr.treatment", "contr.sum", "Treatment", "Sum"}
_FUNCTIONS = {"C", "I", "center", "scale", "poly", *_NUMERIC, *_CONTRASTS, *r_formulas.CONTEXT}
_FUNCTIONS |= {f"np.{name}" for name in _NUMERIC}
_SYNTAX = (
    *(ast.Expression, ast.keyword, ast.Constant, ast.List, ast.Load),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)


def _factor(values: Any, *contrasts: Any, **options: Any) -> Any:
    """Call formulaic's C, with small whole numbers as integers.

    Arithmetic is done in floats, but C(dose) should have the levels 1 and 2, not 1.0 and 2.0.
    """
    from formulaic.transforms import C

    whole = values.dtype == float and (values % 1 == 0).all() and np.abs(values).max() < 1e3
    return C(values.astype(int) if whole else values, *contrasts, **options)


#: formulaic supplies the other functions.
CONTEXT = {"sqrt": np.sqrt, "abs": np.abs, "C": _factor, **r_formulas.CONTEXT}


def _check_arithmetic(node: ast.BinOp, expression: str) -> None:
    """Refuse arithmetic that Python would silently read differently from a statistician."""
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


def _names_in(expression: str) -> tuple[list[str], set[str]]:
    """Return the covariates and the functions in one factor of a formula.

    Only its position in the expression makes a name a function.
    """
    names, functions = re.findall(r"`([^`]*)`", expression), set[str]()
    # Backticks are allowed only where every tokenizer must agree on what is quoted.
    if names and re.search(r"""['"#`]""", re.sub(_PLAINLY_QUOTED, "", expression)):
        raise InputError(f"fixed: {expression!r} mixes backticks and quotes. Rename the column.")

    def visit(node: ast.AST) -> None:
        children = list(ast.iter_child_nodes(node))
        if isinstance(node, ast.Name):
            if node.id != "_quoted_":
                names.append(node.id)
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
                f"{', '.join(sorted(_FUNCTIONS - set(r_formulas.CONTEXT)))}; put anything else "
                "in a column of its own."
            )
        for child in children:
            visit(child)

    visit(ast.parse(re.sub(r"`[^`]*`", "(_quoted_)", expression).strip(), mode="eval"))
    return names, functions


def no_further_levels(option: str, text: str) -> InputError:
    """Return the error for a random effect in lme4's or nlme's notation, such as (1 | clinic)."""
    return InputError(
        f"{option}: {text!r} asks for random effects of a further factor. The angles vary between "
        "people already, and there is no level above the person: a study has too few sites or "
        "clinics to estimate a variance between them. Make such a factor a fixed effect, as in "
        "'stinc ~ clinic'.",
        Advice("For a person's sides or visits, use {}.", Remedy("within")),
    )


def _has_grouping(right: str) -> bool:
    """Return whether a formula's right side has a | that is not in a function's arguments."""
    in_call = [False]
    for token in re.findall(r"\w\s*\(|[()|]", re.sub(_PLAINLY_QUOTED, "", right)):
        if token == "|" and not in_call[-1]:
            return True
        if token.endswith("("):
            in_call.append(in_call[-1] or token != "(")
        elif token == ")" and len(in_call) > 1:
            in_call.pop()
    return False


def right_sides(formulas: Sequence[str], free: Sequence[str]) -> dict[str, str]:
    """Check the formulas, and map each angle on a left side to its right side."""
    sides: dict[str, str] = {}
    for formula in formulas:
        if len(formula) > _LONGEST:
            raise InputError(f"fixed: a formula has over {_LONGEST} characters. Shorten it.")
        left, tilde, right = formula.partition("~")
        if not (tilde and left.strip() and right.strip()) or "~" in right:
            raise InputError(f"fixed: write {formula!r} as angle ~ covariates: 'stinc ~ group'.")
        if _has_grouping(right):
            raise no_further_levels("fixed", formula)
        for angle in (name.strip() for name in left.split("+")):
            if "." in (angle, *right.split()):
                raise InputError(f"fixed: {formula!r} has a dot. Write out the whole formula.")
            if angle not in free:
                raise InputError(
                    f"fixed: {angle!r} in {formula!r} is not an estimated angle. "
                    f"With this model and hold, those are {', '.join(free)}."
                )
            if angle in sides:
                raise InputError(f"fixed: {angle} has two formulas. Join them: '{angle} ~ a + b'.")
            sides[angle] = right.strip()
    return sides


@contextmanager
def explained(angle: str, right: str) -> Iterator[None]:
    """Turn whatever formulaic raises for this formula into an InputError."""
    from formulaic.errors import FormulaicError

    try:
        yield
    except InputError:
        raise
    except (
        FormulaicError,
        ArithmeticError,
        AttributeError,
        RecursionError,
        SyntaxError,
        TypeError,
        ValueError,
    ) as error:
        cause = shown(str(error).splitlines()[0])
        if "Missing operator" in cause:
            cause += " Put a name with spaces in `backticks`."
        raise InputError(f"fixed: cannot use '{angle} ~ {shown(right)}': {cause}") from error


def parsed(angle: str, right: str) -> tuple[Any, dict[str, str]]:
    """Return the parsed formula, and each covariate's use: "plain", "factor" or "other"."""
    import formulaic

    with explained(angle, right):
        formula = formulaic.Formula(right)
        used: dict[str, str] = {}
        functions: set[str] = set()
        for factor in (factor for term in formula for factor in term.factors):
            if factor.eval_method.value == "lookup":
                used[factor.expr] = "plain"
            elif factor.eval_method.value == "python":
                names, called = _names_in(factor.expr)
                as_it_is = re.match(r"(?:in_r\()?C\((\w+|`[^`]*`)[,)]", factor.expr)
                used = dict.fromkeys(names, "factor" if as_it_is else "other") | used
                functions |= called
    if both := functions.intersection(used):
        raise InputError(
            f"fixed: '{angle} ~ {shown(right)}' uses {listed(both)} both as a covariate and as a "
            "function. Rename the column."
        )
    return formula, used
