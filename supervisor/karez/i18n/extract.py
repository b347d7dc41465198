"""Finds every message in the source. Run as a module, it brings the catalogues up to date."""

from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po, write_po

from karez.i18n.catalogue import CATALOGUES

_SOURCE = Path(__file__).parents[1]
_METHODS = [("**.py", "python"), ("**.html", "jinja2.ext:babel_extract")]
_KEYWORDS = {"counted": (1, 2), "ngettext": (1, 2)} | dict.fromkeys(["_", "N_", "Message", "words"])


def extract_messages() -> Catalog:
    found = Catalog()
    options = {"**.html": {"silent": "false"}}
    for path, _, text, _, _ in extract_from_dir(_SOURCE, _METHODS, options, _KEYWORDS):
        found.add(text, locations=[(path, 0)])
    return found


def read_catalogue(path: Path) -> Catalog:
    with path.open("rb") as file:
        return read_po(file)


def update_catalogues() -> None:
    found = extract_messages()
    for path in CATALOGUES.glob("*.po"):
        catalogue = read_catalogue(path)
        catalogue.update(found, no_fuzzy_matching=True, update_creation_date=False)
        with path.open("wb") as file:
            write_po(file, catalogue, 0, sort_by_file=True, ignore_obsolete=True)
        print(f"{path}: {sum(not each.string for each in catalogue)} to translate")


if __name__ == "__main__":
    update_catalogues()
