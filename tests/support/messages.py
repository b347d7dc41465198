"""Every message that people are shown. Run as a module, it prints those that lack Chinese."""

import ast
import json
import sys

from jinja2 import nodes

from karez.agronomy.reasons import CLAUSES
from karez.control.alarm_kinds import KINDS
from karez.i18n.catalogue import translator_for
from karez.web.render import templates
from tests.support.farms import REPO

SOURCE = REPO / "supervisor" / "karez"
MARKS = {"_", "N_", "words"}
# What these are raised with is shown through Words.sentence.
REFUSALS = {"Refused", "NotFound", "HTTPException"}
# Control puts its reasons together from phrases.
PHRASES_IN = SOURCE / "control"


def template_of(node):
    """An f-string's fields become {a}, {b} and so on."""
    if isinstance(node, ast.Constant):
        return node.value if isinstance(node.value, str) else None
    if isinstance(node, ast.JoinedStr):
        names = iter("abcdefghijklmnop")
        parts = (
            p.value if isinstance(p, ast.Constant) else f"{{{next(names)}}}" for p in node.values
        )
        return "".join(parts)
    return None


def in_python(path):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    unshown = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr):
            unshown |= {id(inner) for part in node.values for inner in ast.walk(part)}
        if isinstance(node, ast.Call):
            name = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
            if name in MARKS | REFUSALS and "sim" not in path.relative_to(SOURCE).parts[:1]:
                yield from filter(None, map(template_of, node.args[: 1 if name in MARKS else 2]))
        elif PHRASES_IN in path.parents and id(node) not in unshown:
            text = template_of(node) or ""
            if sum(word.isalpha() for word in text.split()) >= 2:
                yield text


def in_template(name):
    environment = templates()
    tree = environment.parse(environment.loader.get_source(environment, name)[0])
    for call in tree.find_all(nodes.Call):
        if getattr(call.node, "name", None) == "_" and isinstance(call.args[0], nodes.Const):
            yield call.args[0].value


def messages():
    """Each with the file that it is first found in."""
    found = dict.fromkeys(CLAUSES.values(), "reasons.py")
    found |= {text: "alarm_kinds.py" for kind in KINDS.values() for text in kind[1:3]}
    for path in sorted(SOURCE.rglob("*.py")):
        found = dict.fromkeys(in_python(path), str(path.relative_to(SOURCE))) | found
    for name in templates().list_templates(["html"]):
        found = dict.fromkeys(in_template(name), name) | found
    return found


def untranslated():
    known = translator_for("zh_CN").messages
    return {text: place for text, place in messages().items() if text not in known}


if __name__ == "__main__":
    for text, place in sorted(untranslated().items(), key=lambda item: item[1]):
        if any(part in place for part in sys.argv[1:] or [""]):
            print(f"#: {place}\nmsgid {json.dumps(text, ensure_ascii=False)}\n")
