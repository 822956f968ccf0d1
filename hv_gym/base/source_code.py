"""Describing the code of a function in the same way under every version of Python.

Bytecode differs between versions, so the description is the function's syntax tree. The file may
have been edited since the function was made. A tree is therefore used only if it compiles to the
very bytecode that the function has.

Stored files hold digests of these descriptions, so they must not change.
"""

import __future__

import ast
import copy
import dis
import linecache
import tokenize
import warnings
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple, TypeAlias

_Function: TypeAlias = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda

_GLOBAL_READS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
_ANNOTATION_FIELDS = ("annotation", "returns", "type_comment", "type_params")
_SPELLING_FIELDS = ("ctx", "kind")  # The first follows from the rest, and the second marks u"".


class CodeDescription(NamedTuple):
    """What a function's code does, and the names by which it reaches other values.

    Attributes:
        text: The syntax tree, or else the bytecode, as text.
        is_source: Whether the text is that of the syntax tree.
        global_names: The globals that the code reads, in alphabetical order.
        enclosed_names: Likewise the variables of enclosing functions.
        attribute_names: Likewise the attributes, of whatever objects.
    """

    text: str
    is_source: bool
    global_names: list[str]
    enclosed_names: list[str]
    attribute_names: list[str]


def describe_code(code: CodeType) -> CodeDescription:
    """Describe the code of a function by its source, or by its bytecode if it has no source."""
    global_names = set()
    attribute_names: set[str] = set()
    for inner_code in _with_inner_code(code):
        attribute_names.update(inner_code.co_names)
        for instruction in dis.get_instructions(inner_code):
            if instruction.opname in _GLOBAL_READS:
                global_names.add(instruction.argval)
    global_names.discard("__name__")  # Every class statement reads it.
    enclosed_names = set(code.co_freevars)

    function = _find_source(code)
    if function is None:
        text = _bytecode_text(code)
    else:
        tree = _essentials(function)
        # Some versions of Python compile annotations into the function, and others do not.
        unused_names = _variable_names(function) - _variable_names(tree)
        global_names -= unused_names
        enclosed_names -= unused_names
        attribute_names = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        _number_local_variables(tree, global_names | enclosed_names)
        text = _tree_text(tree)
    return CodeDescription(
        text=text,
        is_source=function is not None,
        global_names=sorted(global_names),
        enclosed_names=sorted(enclosed_names),
        attribute_names=sorted(attribute_names),
    )


# Finding the source.


def _find_source(code: CodeType) -> _Function | None:
    """Return the definition in the function's file that compiles to `code`, if there is one."""
    try:
        with tokenize.open(code.co_filename) as stream:
            source = stream.read()
    except (OSError, SyntaxError, ValueError):
        source = "".join(linecache.getlines(code.co_filename))  # A notebook keeps its cells here.
    future_flags = code.co_flags & __future__.annotations.compiler_flag
    bytecode = _bytecode_text(code)
    # A notebook compiles each statement of a cell alone, which can give other bytecode.
    for by_statement in (False, True):
        functions = _functions_by_bytecode(source, future_flags, by_statement)
        if bytecode in functions:
            return functions[bytecode]
    return None


@lru_cache(maxsize=32)
def _functions_by_bytecode(source: str, flags: int, by_statement: bool) -> dict[str, _Function]:
    """Compile `source` without running it, and return the functions that it defines."""
    flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The user saw these warnings when the code was loaded.
        try:
            module = ast.parse(source)
            units = [module]
            if by_statement:
                units = [ast.Module([statement], []) for statement in module.body]
            codes = [compile(unit, "", "exec", flags, dont_inherit=True) for unit in units]
        except (SyntaxError, ValueError):
            return {}

    definitions: dict[tuple[str, int], list[_Function]] = {}
    for node in ast.walk(module):
        if isinstance(node, ast.Lambda):
            definitions.setdefault(("<lambda>", node.lineno), []).append(node)
        elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            first_line = node.decorator_list[0].lineno if node.decorator_list else node.lineno
            definitions[node.name, first_line] = [node]

    functions: dict[str, _Function] = {}
    for unit_code in codes:
        for code in _with_inner_code(unit_code):
            candidates = definitions.get((code.co_name, code.co_firstlineno), [])
            if len(candidates) > 1:
                candidates = _lambdas_around(code, candidates)
            if candidates:
                # The walk went from the outside in, so the last candidate is the innermost.
                functions.setdefault(_bytecode_text(code), candidates[-1])
    return functions


def _lambdas_around(code: CodeType, lambdas: list[Any]) -> list[_Function]:
    """Return those of the `lambdas` on one line whose body holds all the instructions of `code`."""
    spans = []
    for line, end_line, column, end_column in code.co_positions():
        if end_column:  # The instructions that Python adds have no columns.
            spans.append(((line, column), (end_line, end_column)))
    if not spans:
        return []
    found = []
    for node in lambdas:
        body_start = (node.body.lineno, node.body.col_offset)
        body_end = (node.body.end_lineno, node.body.end_col_offset)
        if all(body_start <= start and end <= body_end for start, end in spans):
            found.append(node)
    return found


def _with_inner_code(code: CodeType) -> Iterator[CodeType]:
    """Yield `code`, and that of the functions, classes and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner_code(constant)


def _bytecode_text(value: Any) -> str:
    """Return a code object, or one of its constants, as text that has no line numbers."""
    if isinstance(value, CodeType):
        arguments = (value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount)
        names = (value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars)
        instructions = (value.co_code, value.co_exceptiontable, value.co_flags)
        return ascii([arguments, names, instructions]) + _bytecode_text(value.co_consts)
    if isinstance(value, tuple):
        return f"({', '.join(_bytecode_text(item) for item in value)})"
    if isinstance(value, frozenset):  # Its order differs from one process to the next.
        return f"{{{', '.join(sorted(_bytecode_text(item) for item in value))}}}"
    return ascii(value)


# Reducing the source to what it does.


def _essentials(function: _Function) -> _Function:
    """Return a copy without docstrings and annotations, and without the name and the decorators.

    The defaults go too. They and the decorators have been evaluated, and count by their values.
    """
    tree = copy.deepcopy(function)
    tree.args.defaults = []
    tree.args.kw_defaults = []
    if not isinstance(tree, ast.Lambda):
        tree.name = ""
        tree.decorator_list = []
    for node in list(ast.walk(tree)):
        for field in _ANNOTATION_FIELDS:
            if field in node._fields:
                setattr(node, field, None)
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            if ast.get_docstring(node) is not None:
                del node.body[0]
        elif isinstance(node, ast.JoinedStr):  # Some versions put empty pieces into f-strings.
            node.values = [piece for piece in node.values if getattr(piece, "value", None) != ""]
    return tree


def _variable_names(tree: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def _number_local_variables(function: _Function, outside_names: set[str]) -> None:
    """Replace the names of the local variables and of the first parameter by numbers.

    Any other parameter may be passed by keyword, so its name counts.
    """
    positional = function.args.posonlyargs + function.args.args
    first_parameter = positional[0] if positional else None
    local_names = [] if first_parameter is None else [first_parameter.arg]
    kept_names = set(outside_names)
    for node in ast.walk(function):
        if isinstance(node, ast.ClassDef):  # What its body assigns are attributes.
            return
        if isinstance(node, ast.Name):
            if isinstance(node.ctx, ast.Store):
                local_names.append(node.id)
        elif isinstance(node, ast.Global | ast.Nonlocal):
            kept_names.update(node.names)
        elif node is not first_parameter and not isinstance(node, ast.Attribute | ast.keyword):
            # A parameter, an import or the like binds a name too.
            for field in ("arg", "name", "asname", "rest"):
                kept_names.add(getattr(node, field, ""))

    numbers: dict[str, str] = {}
    for name in local_names:
        if name not in kept_names:
            numbers.setdefault(name, str(len(numbers)))
    if first_parameter is not None:
        first_parameter.arg = numbers.get(first_parameter.arg, first_parameter.arg)
    for node in ast.walk(function):
        if isinstance(node, ast.Name):
            node.id = numbers.get(node.id, node.id)


def _tree_text(node: Any) -> str:
    """Return a tree as text. Unlike `ast.dump`, it omits the empty fields that versions add."""
    if isinstance(node, list):
        return f"[{', '.join(_tree_text(item) for item in node)}]"
    if not isinstance(node, ast.AST):
        return ascii(node)
    if isinstance(node, ast.AnnAssign) and node.value is not None:
        node = ast.Assign([node.target], node.value)
    fields = []
    for name in sorted(node._fields):
        value = getattr(node, name, None)
        if name not in _SPELLING_FIELDS and value is not None and value != []:
            fields.append(f"{name}={_tree_text(value)}")
    return f"{type(node).__name__}({', '.join(fields)})"
