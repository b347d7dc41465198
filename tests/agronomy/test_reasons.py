import datetime as dt

from karez.agronomy.reasons import reason, reason_message
from karez.i18n.catalogue import translator_for
from karez.i18n.display import Display


def test_stored_figures_are_shown_in_the_readers_language_and_units():
    why = reason(
        "z1",
        "dose",
        "used",
        "frost",
        dose_mm=12.7,
        used_mm=25.4,
        allowed_mm=50.8,
        temperature_c=-5.0,
    )
    assert why.text == "z1: 12.7 mm; 25 of 51 mm used; frost, -5.0 °C"
    message = reason_message(why.clauses, why.figures)
    english, chinese = (Display(translator_for(each), dt.UTC, "us") for each in ("en", "zh_CN"))
    assert english.text(message) == "0.5 in; 1 of 2 in used; frost, 23 °F"
    assert chinese.text(message) == "灌水 0.5 in；已耗水 1/2 in；霜冻，23 °F"
