"""Every public name is there under both imports, and documents itself in NumPy's style."""

import doctest
import inspect
import re
import subprocess
import sys

import fracfem
import pytest

import fracfem_cli

NAMES = {name: getattr(fracfem_cli, name) for name in fracfem_cli.__all__}


def section(thing, title):
    """The lines of a section that are not indented: its entries."""
    body = re.search(rf"(?s)\n{title}\n-+\n(.*?)(\n\n|$)", inspect.getdoc(thing))
    return [line for line in body[1].splitlines() if not line.startswith(" ")] if body else []


def names_in(thing, title):
    return [name for entry in section(thing, title) for name in entry.split(" : ")[0].split(", ")]


def test_both_imports_give_the_same_objects():
    assert dir(fracfem) == sorted(NAMES)
    assert fracfem.__version__ == fracfem_cli.__version__
    assert all(getattr(fracfem, name) is thing for name, thing in NAMES.items())
    assert not hasattr(fracfem, "api")


def test_importing_waits_for_no_numerical_library(tmp_path):
    code = "import sys, fracfem; assert not {'numpy', 'scipy'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    command = [sys.executable, "-m", "fracfem", "--version"]
    printed = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)
    assert printed.stdout.split() == ["fracfem", fracfem.__version__]


@pytest.mark.long
@pytest.mark.parametrize("name", NAMES)
def test_docstring_examples(name):
    runner = doctest.DocTestRunner()
    tests = doctest.DocTestFinder().find(NAMES[name], globs={"ff": fracfem})
    assert next(test for test in tests if test.name == name).examples
    for test in tests:
        assert runner.run(test).failed == 0


@pytest.mark.parametrize("name", [name for name in NAMES if inspect.isfunction(NAMES[name])])
def test_a_function_documents_its_parameters_result_and_errors(name):
    function = NAMES[name]
    assert names_in(function, "Parameters") == list(inspect.signature(function).parameters)
    assert section(function, "Returns")
    assert "InputError" in section(function, "Raises")


def test_a_class_documents_every_attribute():
    line = fracfem.uniform_mesh(4)
    run = fracfem.evolve(line, 0.5, 1, times=[0])
    instances = [
        line,
        fracfem.box_mesh("square", line),
        fracfem.triangle_mesh("disc", 2),
        fracfem.solve(line, 0.5),
        fracfem.conditioning(line, 0.5),
        fracfem.eigenpairs(line, 0.5, 1)[1][0],
        run,
        run.states[0],
    ]
    classes = {kind for kind in NAMES.values() if inspect.isclass(kind)}
    assert classes - set(map(type, instances)) == {fracfem.InputError, fracfem.AccuracyError}
    for instance in instances:
        kind = type(instance)
        documented = {
            name for base in set(kind.__mro__) & classes for name in names_in(base, "Attributes")
        }
        for name in (name for name in dir(instance) if not name.startswith("_")):
            member = getattr(kind, name, None)
            assert section(member, "Returns") if inspect.isfunction(member) else name in documented
