"""Every public class with settings is walked by a file of this family, which checks its fields."""

import ast
import functools
from pathlib import Path

import attrs
import pytest

import flrpy as fl

FILES = sorted(set(Path(__file__).parent.glob("test_settings_*.py")) - {Path(__file__)})
CLASSES = [name for name in fl.__all__ if attrs.has(getattr(fl, name))]
WITHOUT_SETTINGS = {
    "Advice": "Procedure.apply returns it.",
    "Diagnostic": "A diagnostic returns it.",
    "Fit": "An estimator returns it.",
    "Noise": "The loop hands it to a piece.",
    "Outcome": "A statistic is given it.",
    "Outset": "A check before the run is given it.",
    "Perfect": "It has no fields.",
    "Projection": "project returns it.",
    "Results": "evaluate returns it.",
    "Scan": "eqsim returns it.",
    "SimulationTest": "simulation_test returns it.",
    "Study": "It holds a study file, whose keys are the arguments of evaluate and simulation_test.",
    "Tuning": "tune returns it.",
    "View": "A rule is given it.",
}


@functools.cache
def words_in(path):
    """The attributes, keywords and strings in a file's code. Its comments do not count."""
    words = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Attribute):
            words.add(node.attr)
        elif isinstance(node, ast.keyword):
            words.add(node.arg)
        elif isinstance(node, ast.Constant):
            words.add(node.value)
    return words


def test_only_public_classes_are_excused():
    assert set(WITHOUT_SETTINGS) <= set(CLASSES)


@pytest.mark.parametrize("name", [name for name in CLASSES if name not in WITHOUT_SETTINGS])
def test_one_file_names_the_class_and_each_of_its_settings(name):
    settings = {field for field in attrs.fields_dict(getattr(fl, name)) if field[0] != "_"}
    unnamed = [settings - words_in(path) for path in FILES if name in words_in(path)]
    assert unnamed, f"No test_settings file walks {name}."
    assert not min(unnamed, key=len)
