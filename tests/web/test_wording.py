"""A language is one file, and the pages ask for no wording that English lacks."""

import json
import re

import pytest

from dispatcher.web.pages import STATIC, WORDING, wording_for


@pytest.mark.parametrize(
    ("accepted", "language", "yes"),
    [("pt-BR,pt;q=0.9", "pt-br", "Sim"), ("xx, fr-CA;q=0.8, en;q=0.5", "fr", "Oui"), ("../fr", "en", "Yes")],
)
def test_the_first_language_with_a_file_is_chosen_and_english_fills_its_gaps(tmp_path, accepted, language, yes):
    for name, words in {"en": {"yes": "Yes", "no": "No"}, "fr": {"yes": "Oui"}, "pt-BR": {"yes": "Sim"}}.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(words))
    assert wording_for(accepted, tmp_path) == {"yes": yes, "no": "No", "language": language}


def test_every_wording_that_a_page_names_exists():
    code = "".join(path.read_text() for kind in ("js", "html") for path in STATIC.rglob(f"*.{kind}"))
    named = set(re.findall(r'(?:say\(|say=|message\()"([\w.]+)"', code))
    known = {name.removesuffix(".other") for name in wording_for("en", WORDING)}
    assert len(named) > 30 and named <= known
