"""Named constants, the heading that shows them, and the words for what is not solved."""

import math

import mpmath
import numpy as np
import pytest
import yaml

import fracfem_cli as ff

LOAD = "solve --s 0.25 -N 8 --at 0 --f 'a*b'"


def u_at_zero(run):
    [u] = run.column("values", "u")
    return u


@pytest.mark.parametrize(
    "flags",
    [
        "--params 'a=3; b=2*s'",
        "--params 'a=3,b=2*s'",
        "--params 'b = s*a - s, a = 3'",
        "--params 'a=3 b=0.5;'",
        "--params a=3 --params b=1/2",
        "--params '{a: 3, b: max(0.5, s)}'",
        "--params 'a=[3]; b=sin(pi/6)'",
    ],
)
def test_the_forms_of_the_flag(fracfem, flags):
    plain = u_at_zero(fracfem(f"{LOAD.replace('a*b', '1.5')}"))
    assert u_at_zero(fracfem(f"{LOAD} {flags}")) == pytest.approx(plain, rel=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "params:\n  a: 3\n  b: 2*s",
        "params: {a: 3, b: '1/2'}",
        "params: a=3; b=0.5",
        "params:\n  - a: 3\n  - b=5e-1",
        "parameters:\n  a: [3]\n  b: max(0.5, s)",
    ],
)
def test_the_forms_of_a_config(fracfem, tmp_path, text):
    (tmp_path / "c.yaml").write_text(text)
    plain = u_at_zero(fracfem(f"{LOAD.replace('a*b', '1.5')}"))
    assert u_at_zero(fracfem(f"{LOAD} -c c.yaml")) == pytest.approx(plain, rel=1e-12)


def test_a_flag_replaces_only_the_parameters_that_it_names(fracfem, tmp_path):
    (tmp_path / "c.yaml").write_text("params:\n  a: 3\n  b: a/6")
    first = fracfem(f"{LOAD} -c c.yaml --params a=6", out="first")
    assert u_at_zero(first) == pytest.approx(u_at_zero(fracfem(LOAD.replace("a*b", "6"))))
    written = yaml.safe_load((first.out / "config.yaml").read_text())
    assert written["params"] == {"a": 6, "b": "a/6"}
    again = fracfem("solve -c first/config.yaml", out="again")
    assert again.table("solution") == first.table("solution")


def test_a_parameter_called_alpha_is_not_the_grading(fracfem):
    """Getoor's solution, pasted as those write it who call the order α."""
    run = fracfem(
        "solve --s 0.3 -N 64 --params alpha=2*s --f 'gamma(1+alpha)' --exact '(1-x^2)^(alpha/2)'"
    )
    assert "alpha = 2*s = 0.6" in run.text
    assert run.column("summary", "error_estimate") < [1e-2]
    assert yaml.safe_load((run.out / "config.yaml").read_text())["alpha"] == "2/s"


def test_bratus_parameter_may_be_called_lambda(fracfem):
    run = fracfem("solve --s 1 --interval 0,1 --f 'lambda*exp(u)' --params lambda=1 --at 0.5")
    [error] = run.column("summary", "error_estimate")
    theta = mpmath.findroot(lambda z: z - mpmath.sqrt(2) * mpmath.cosh(z / 4), 1)
    assert u_at_zero(run) == pytest.approx(2 * math.log(math.cosh(theta / 4)), abs=2 * error)


def test_parameters_keep_their_case_and_may_stand_in_numbers(fracfem):
    run = fracfem(
        "evolve --s 1 -N 32 --params 'T=1/2; L=pi; A=2; a=3' --until T --times T/2,T --at L/2 "
        "--interval 0,L --initial 'A*sin(x)' --f 'a*t/T*sin(x)'"
    )
    t = np.array(run.column("values", "t"))
    assert t.tolist() == [0.25, 0.5]
    truth = 8 * np.exp(-t) + 6 * (t - 1)
    error = np.abs(run.column("values", "u") - truth)
    assert (error <= 2 * np.array(run.column("history", "error_estimate"))).all()
    assert "ignore case" not in run.text


def test_parameters_are_exact_in_multiple_precision():
    mesh = ff.uniform_mesh(4, (0, 4))
    with mpmath.workdps(50):
        [_, b, _] = ff.load_vector(mesh, "c*x", params={"c": "pi/d", "d": 0.1}, precision=40)
        assert abs(b / (20 * mpmath.pi) - 1) < 1e-39


def test_the_library_takes_parameters():
    mesh = ff.uniform_mesh(64, (0, "pi"))
    [value], _ = ff.eigenpairs(mesh, 1, 1, potential="c*s", params={"c": np.float64(2.5)})
    [plain], _ = ff.eigenpairs(mesh, 1, 1)
    assert value == pytest.approx(plain + 2.5)
    assert ff.mass_matrix(mesh, weight="c", params={"c": 6})[0, 1] == pytest.approx(math.pi / 64)
    with pytest.raises(ff.InputError, match="maps names to values"):
        ff.solve(mesh, 1, "c", params=[2])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        *(
            (f"--params {name}=1", "is taken")
            for name in ["x", "s", "pi", "Pi", "sin", "ln", "u_x", "diffusion"]
        ),
        ("--params 'a=b; b=c+1; c=2*a'", "cycle"),
        ("--params a=a", "cycle: a needs a"),
        ("--params a=x", "has to be a constant"),
        ("--params 'a=1; a=2'", "given twice"),
        ("--params a", "gives no value"),
        ("--params 2a=1", "no name"),
        ("--params a=0,01", "ambiguous"),
        ("--params a=1/0 --f a", "not"),
        ("--params eps=1 --f Eps", "write eps"),
        ("--params L=1,2 --interval 0,L", "is swept"),
        ("--params c=0,1 --f 1/c", "c = 0"),
        ("--exterior neumann", "only u itself"),
        ("--f a", "`params`"),
        ("--diffusion 0", "must be positive"),
        ("--diffusion 1+x^2", "has to be a constant"),
        ("--viscosity=-1", "must not be negative"),
        ("--f 'exp(i*x)'", "complex values"),
        ("--f 'u*v'", "second unknown"),
        ("--domain periodic", "periodic domain"),
        ("--exterior periodic", "periodic domain"),
        ("--periodic", "periodic"),
        ("--s 0.5+0.2*x", "variable order"),
        ("--f u_xx", "`viscosity`"),
        ("--kappa 2", "`diffusion`"),
    ],
)
def test_refusals_name_their_cause(fracfem, flags, words):
    assert words in fracfem(f"solve --s 0.5 -N 4 {flags}", status=2).text


def test_parameters_cannot_expand_without_bound(fracfem):
    doubling = "; ".join(f"a{k + 1}=sin(a{k})+cos(a{k})" for k in range(60))
    assert "limit" in fracfem(f"solve --s 0.5 --params 'a0=1; {doubling}'", status=2).text


@pytest.mark.parametrize(
    ("line", "words"),
    [
        *((f"{key}: 0.1", "`diffusion`") for key in ("K", "D", "kappa", "eps")),
        ("periodic: true", "periodic domain"),
        ("f: [u, 1]", "second unknown"),
    ],
)
@pytest.mark.parametrize("command", ["solve", "eig"])
def test_keys_that_other_programs_have(fracfem, tmp_path, command, line, words):
    (tmp_path / "c.yaml").write_text(line)
    assert words in fracfem(f"{command} --s 0.5 -c c.yaml", status=2).text


def test_an_unused_parameter_gets_a_note(fracfem):
    text = fracfem("solve --s 0.5 -N 4 --params 'eps=0.1; a=b; b=2' --f a").text
    assert "eps is not used" in text
    assert "b is not used" not in text


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("solve --diffusion 1 --viscosity 0", ["(-Δ)^s u = 1 on"]),
        ("solve --diffusion 1e-2 --viscosity 3", ["1e-2 (-Δ)^s u - 3 Δu = 1 on"]),
        ("eig --diffusion eps^2 --params eps=0.1", ["κ (-Δ)^s u = λ u", "κ = eps^2 = 0.01"]),
        ("evolve --until 1e-3 --time-order 0.5 --tol 1e-2", ["∂_t^0.5 u + (-Δ)^s u", "Caputo"]),
    ],
)
def test_the_heading_shows_the_equation(fracfem, line, shown):
    text = fracfem(f"{line} --s 0.5 -N 8").text
    assert text.startswith(shown[0])
    assert shown[-1] in text
