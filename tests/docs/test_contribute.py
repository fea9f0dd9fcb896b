"""The examples in the contributor's guide work as it says."""

import re
from pathlib import Path
from textwrap import dedent

import pytest

from dispatcher.insertion import objectives
from dispatcher.model import admissibility
from tests.support.memory import Town

PAGE = (Path(__file__).parents[2] / "docs" / "how-to" / "contribute.md").read_text()
CONSTRAINT, CONSTRAINT_TEST, OBJECTIVE, OBJECTIVE_TEST = map(
    dedent, re.findall(r"```python\n(.*?) *```", PAGE, re.DOTALL)
)


def function_in(example, names):
    exec(example, names := dict(names))
    return names[re.search(r"def (\w+)", example)[1]]


def test_the_example_constraint_makes_its_test_pass(monkeypatch):
    test = function_in(CONSTRAINT_TEST, {"Town": Town})
    with pytest.raises(AssertionError):
        test()
    constraints = (*admissibility.CONSTRAINTS, function_in(CONSTRAINT, vars(admissibility)))
    monkeypatch.setattr(admissibility, "CONSTRAINTS", constraints)
    test()


def test_the_example_objective_makes_its_test_pass(monkeypatch):
    test = function_in(OBJECTIVE_TEST, {"Town": Town})
    monkeypatch.setitem(objectives.OBJECTIVES, "fewest_taxis", objectives.OBJECTIVES["detour"])
    with pytest.raises(AssertionError):
        test()
    function_in(OBJECTIVE, vars(objectives))
    test()
