from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sirwave
from sirwave import InputError
from support import sir

CLEAN = """title = "Grippe à Zürich"
[model]
name = "sir"
[parameters]
beta = 0.8
gamma = "1/4"
[diffusion]
I = 2
[domain]
geometry = "line"
x = [-10, 10]
boundary = "no-flux"
[time]
save_every = 1
"""


def load(content, changes=None):
    Path("é.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return sirwave.load("é.toml", changes)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("[model]\nname", "[Model]\nNAME")
        .replace('"sir"', '"SIR"')
        .replace("beta", "Beta"),
        CLEAN.replace("I = 2", "i = 2")
        .replace("no-flux", "No_Flux")
        .replace("save_every", "save-every"),
        CLEAN.replace("beta", "β").replace("gamma", '"γ"'),
        CLEAN.replace("-10", "−10").replace(" = ", "\xa0= "),
        CLEAN.replace('"sir"', "“sir”"),
        CLEAN.replace("0.8", '"0.8"')
        .replace("[-10, 10]", '["−10", "10"]')
        .replace("= 1\n", '= "1"\n'),
    ],
)
def test_every_way_of_saving_a_scenario_reads_alike(content):
    assert load(content).to_toml() == load(CLEAN).to_toml()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "gamma",
            "gama",
            r'é.toml: \[parameters\] gama is not a parameter of "sir". '
            r"Did you mean gamma\? \(line 6\)",
        ),
        ('"1/4"', "1/4", 'line 6: .*gamma = "1/4"'),
        ("0.8", "0,8", "line 5: .*beta = 0.8"),
        ("0.8", '"0,8"', "0.8.*line 5"),
        ("0.8", "-0.8", "beta is -0.8; it must not be negative"),
        ("0.8", "nan", "nan is not a finite number"),
        ("0.8", '"9^9^9"', "must be a finite number"),
        ("0.8", '"2 gamma"', r"product with \*"),
        ("0.8", '"beta + 1"', "depends on itself"),
        ("0.8", '"2 * gama"', "uses gama.*Did you mean gamma"),
        ("0.8", "true", "not a number"),
        ("0.8", "0.8\nR0 = 2", "both given"),
        ("0.8", "0.8\nbeta = 2", "line 6.*twice"),
        ("I = 2", "J = 2", "J is not a compartment"),
        ("geometry", "geomtry", "Did you mean geometry"),
        ('"line"', '"lien"', "Did you mean line"),
        ("[-10, 10]", "[10, -10]", "smaller to a larger"),
        ("save_every", "dx", r"belongs under \[domain\]"),
        ("[time]", "[tiem]", "Did you mean time"),
        ("[time]", '[solver]\nmethod = "euler"\n[time]', "needs a step"),
    ],
)
def test_one_mistake_gives_one_line_that_names_it(old, new, message):
    with pytest.raises(InputError, match=message) as raised:
        load(CLEAN.replace(old, new))
    assert "\n" not in str(raised.value)


def test_a_title_in_an_unknown_code_page_is_refused_and_not_garbled():
    with pytest.raises(InputError, match=r"line 1.*UTF-8"):
        load(CLEAN.replace("Grippe à Zürich", "Грипп").encode("cp1251"))


def test_all_mistakes_are_reported_together():
    wrong = CLEAN.replace("gamma", "gama").replace("0.8", "0,8").replace("I = 2", "I = -2")
    with pytest.raises(InputError) as raised:
        load(wrong.replace("no-flux", "reflecting").replace("save_every", "save_evry"))
    lines = str(raised.value).splitlines()
    assert len(lines) == 5
    assert all(any(f"line {number}" in line for line in lines) for number in (5, 6, 8, 12, 14))


def test_r0_and_beta_replace_each_other():
    assert sirwave.check(load(CLEAN, {"R0": 3})).parameters.beta == pytest.approx(0.75)
    assert sirwave.check(sirwave.load("sir-wave", {"beta": 2})).r0 == pytest.approx(4)
    seasonal = load(CLEAN.replace("0.8", '"0.8 * (1 + sin(t) / 2)"'), {"R0": 5})
    assert sirwave.check(seasonal).r0 == pytest.approx(5)


def test_r0_is_an_ordinary_parameter_where_an_expression_uses_it():
    assert (
        sirwave.check(
            sir(parameters={"R0": 2, "beta": 1, "gamma": "1/R0"}).with_values({"R0": 4})
        ).r0
        == 4
    )


def test_any_key_can_be_set():
    changed = sirwave.load(
        "lockdown", {"interventions.0.scale.beta": 0.1, "interventions[0].end": 70}
    )
    assert "end = 70" in changed.to_toml()
    assert "beta = 0.1" in changed.to_toml()


def test_parameters_cannot_multiply_into_a_huge_expression():
    doubling = {f"a{n}": f"a{n + 1} + a{n + 1}" for n in range(60)}
    with pytest.raises(InputError, match="limit"):
        sir(parameters={"beta": "a0", "gamma": 1, **doubling, "a60": 1})


def test_negative_parameter_of_an_own_model_is_refused_only_if_it_reverses_a_flow():
    def scenario(rate):
        model = {"compartments": ["S", "I"], "flows": [{"from": "S", "to": "I", "rate": rate}]}
        return {"model": model, "parameters": {"a": -1}, "time": {"end": 1}}

    assert sirwave.check(scenario("exp(a) * S * I")).growth_rate == pytest.approx(0.36787944)
    with pytest.raises(InputError, match=r"a is -1, which makes the rate .* negative"):
        sirwave.check(scenario("a * S * I"))


PIECES = [
    *'[]{}=,."\n#-0159',
    "nan",
    "1e400",
    "true",
    "[[interventions]]\n",
    "[[outbreaks]]\n",
    "x",
    "t",
    "S",
]


@settings(max_examples=500)
@given(
    st.lists(
        st.tuples(st.integers(0, len(CLEAN)), st.integers(0, 4), st.sampled_from(PIECES)),
        max_size=3,
    )
)
def test_no_typing_error_crashes_the_reader(edits):
    text = CLEAN
    for at, removed, added in edits:
        text = text[:at] + added + text[at + removed :]
    with suppress(InputError):
        assert sirwave.check(load(text)).equations


KEYS = [
    "beta",
    "R0",
    "model",
    "model.flows",
    "model.extinction_density",
    "diffusion.I",
    "domain",
    "domain.x",
    "domain.dx",
    "domain.mask",
    "initial.S",
    "initial.I",
    "time.end",
    "time.stop_when",
    "solver.dt",
    "title",
    "interventions",
    "interventions.0.where",
    "interventions.0.end",
    "interventions.0.set",
    "outbreaks",
    "interventions.0.move",
    "outbreaks.0.x",
    "outbreaks.0.cases",
    "outbreaks.0.at",
]
LEAVES = st.sampled_from(
    [0, -1, 3, 1e-300, 1e99, 10**400, True, "", "x", "t", "1/x", "I", "a.npy", "log(x)", None]
)
VALUES = st.recursive(
    LEAVES,
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["from", "beta", "at"]), inner)
    ),
    max_leaves=3,
)


@settings(max_examples=600)
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=2))
def test_no_value_crashes_the_checks(changes):
    events = (
        "[[interventions]]\nstart = 1\nscale = {beta = 0.5}\n[[outbreaks]]\nx = 0\ncases = 0.1\n"
    )
    with suppress(InputError):
        assert sirwave.check(load(CLEAN + "end = 5\n" + events, changes)).equations
