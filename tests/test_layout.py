"""Conventions of the source that no linter checks."""

import ast
from collections import defaultdict

from tests.support.farms import REPO


def statements(*folders):
    for folder in folders:
        for path in sorted((REPO / folder).rglob("*.py")):
            for node in ast.parse(path.read_text(encoding="utf-8")).body:
                yield str(path.relative_to(REPO)), node


def test_a_class_name_is_used_once():
    places = defaultdict(list)
    for path, node in statements("supervisor", "firmware", "shared"):
        if isinstance(node, ast.ClassDef):
            places[node.name].append(path)
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}


def test_no_test_imports_from_another():
    imports = [each for each in statements("tests") if isinstance(each[1], ast.ImportFrom)]
    assert [path for path, node in imports if ".test_" in node.module] == []


def test_no_message_is_hidden_from_extraction_in_an_f_string():
    hidden = [
        (path, call.lineno)
        for path, statement in statements("supervisor")
        for text in ast.walk(statement)
        if isinstance(text, ast.JoinedStr)
        for call in ast.walk(text)
        if isinstance(call, ast.Call) and call.args and isinstance(call.args[0], ast.Constant)
        if ast.unparse(call.func).split(".")[-1] in ("_", "N_", "words", "Message", "counted")
    ]
    assert hidden == []
