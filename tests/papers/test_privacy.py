"""A draft saves only what its arguments use, and its script runs without the user's modules."""

import importlib
import re
import runpy
import subprocess
import sys
from functools import partial
from types import SimpleNamespace
from unittest import mock

import jax.numpy as jnp
import pytest

import jaxlife as jl
from jaxlife.papers.drafting.request import checked_request
from jaxlife.papers.drafting.script import script

DEFAULTS = jl.papers.draft.__kwdefaults__ | {"replicates": 10, "seed": 0}
# Every way to the cumulative hazard gives x^2, and everything that none of them needs is marked SECRET.
HELPERS = """
import abc, collections, dataclasses, enum, functools, threading, types, typing
import jax, jax.numpy as jnp, numpy as np
import jaxlife as jl
from os import environ
from sys import argv
from . import shapes

PASSWORD, LOCK, POWER = "SECRET password", threading.Lock(), 2
x = log = mean = data = np.frombuffer(b"SECRET patients", "uint8")
CONFIG = {"token": "SECRET token", "model": {"power": 2, "owner": "SECRET owner"}}
OPTIONS = types.SimpleNamespace(power=2, token="SECRET token")
KEY, TABLE = "model", {1: 2, 2: "SECRET entry"}
ORDERED = collections.OrderedDict(power=2, token="SECRET token")
COUNTS, LABELLED = collections.defaultdict(lambda: 2), {"power": 2, "unit": "hours"}

def by_default(x, cfg=CONFIG, *, table=TABLE, unused=ORDERED): return x ** cfg[KEY]["power"] * (lambda: table[1])() / 2
def by_attribute(x, options=OPTIONS): return x**options.power
def connect(): return PASSWORD
def H(x): return _inner(x)
def _inner(x): return x**POWER
def H_named(x): return x**2
def nested(x): return shapes.square(x)
def recursive(x, n=2): return x * recursive(x, n - 1) if n else 1
def from_config(x): return x ** CONFIG["model"]["power"]
def from_process(x): return x ** int(environ.get("LAB_POWER", 2)) * bool(argv)
def annotated(x: "Hazard") -> float: return x**2
def importing(x):
    from lab.shapes import square
    return square(x)
def importing_its_neighbour(x):
    from . import shapes
    return shapes.square(x)
def importing_by_path(x):
    import lab.shapes
    return lab.shapes.square(x)
@jax.jit
def jitted(x): return x**POWER
@functools.lru_cache
def cached(): return POWER

def enclosing():
    settings, other = {"power": 2, "key": "SECRET key"}, Hazard(2)
    return lambda x: x ** ((settings["power"] + other.power) / 2)

class Base(abc.ABC):
    owner, unit = "SECRET owner", 1
    def of(self, x): return self.unit * x
    def login(self): return PASSWORD

class Hazard(Base):
    default = 2
    def __init__(self, power): self.power, self.password = power, PASSWORD
    def __call__(self, x): return self.of(x)
    def of(self, x): return super().of(x) ** self.exponent
    @property
    def exponent(self): return self.power
    @functools.cached_property
    def twice(self): return 2 * self.power
    @staticmethod
    def square(x): return x**2
hazard, enclosed = Hazard(2), enclosing()

class Power:
    licence = "SECRET licence"
    def __init__(self, power): self.power = power
    @classmethod
    def usual(cls): return cls(POWER)
    def doubled(self): return type(self)(2 * self.power)
first = Power(1)

@dataclasses.dataclass(frozen=True)
class Settings:
    power: int
    token: str = "SECRET token"
settings = Settings(2)

@dataclasses.dataclass(frozen=True)
class Pair:
    a: int
    b: int = 1
pair = Pair(1)

class Point(typing.NamedTuple):
    power: int
    token: str = "SECRET token"
class Kind(enum.Enum):
    SQUARE = 2
point = Point(2)

class Prior:
    def __init__(self): self.rate, self.source = 2.0, "SECRET source"
    def logpdf(self, x): return -self.rate * x

def objective(d, s): return s.sum((d.cdf(s.x) - 0.5) ** POWER)
def observe(times): return times, times < POWER
"""
SHAPES = "KEY = 'SECRET key'\ndef square(x): return x * x\ndef unused(): return KEY\n"
WAYS = [
    *(f"helpers.{name}(x)" for name in ("H", "nested", "recursive", "from_config", "annotated", "jitted", "enclosed")),
    *(f"helpers.importing{how}(x)" for how in ("", "_its_neighbour", "_by_path")),
    "H(x)",
    "helpers.from_process(x)",
    "x ** int(environ.get('LAB_POWER', 2)) * bool(argv)",
    "from_config(x)",
    "hazard(x)",
    "lab.shapes.square(x)",
    "jnp.exp(jnp.log(helpers.shapes.square(x)))",
    "x ** helpers.cached()",
    "helpers.hazard.of(x)",
    "x ** (hazard.twice / 2)",
    "helpers.Hazard.square(x)",
    "x ** helpers.Hazard.default",
    "x ** helpers.Power(2).power",
    "x ** helpers.Power.usual().power",
    "x ** helpers.first.doubled().power",
    "x ** helpers.settings.power",
    "x ** sum(dataclasses.astuple(helpers.pair))",
    "x ** helpers.OPTIONS.power",
    "x ** helpers.point.power",
    "x ** CONFIG[KEY]['power'] * TABLE.get(1, KEY) / TABLE[1]",
    "x ** helpers.ORDERED['power'] * helpers.COUNTS['new'] / 2",
    "by_default(x)",
    "helpers.by_default(x)",
    "helpers.by_attribute(x) * helpers.by_attribute(1, hazard)",
    "x ** helpers.Kind.SQUARE.value",
    "x ** CONFIG['model']['power']",
    "x ** CONFIG['model'].get('power', 3) * CONFIG.get('factor', 1)",
    "(lambda module: module.H(x))(helpers)",
    "(helpers if a else lab.shapes).H(x)",
    "operator.attrgetter('H')(helpers)(x)",
    "getattr(helpers, 'H')(x) + 0",
    "vars(helpers)['H'](x)",
    "x ** dataclasses.replace(helpers.pair, a=2).a",
    "hazard(x) * len('a'.replace('a', '{}').format(1))",
    "sum(helpers.H(each) for each in [x])",
    "getattr(helpers, 'H_' + 'named'.lower())(x)",
]


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A package of the user's own."""
    (folder := tmp_path / "own" / "lab").mkdir(parents=True)
    for name, source in {"__init__": "TOKEN = 'SECRET token'", "helpers": HELPERS, "shapes": SHAPES}.items():
        (folder / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(folder.parent)
    monkeypatch.setenv("LAB_TOKEN", "SECRET variable")
    monkeypatch.setattr(sys, "argv", ["mine.py", "SECRET argument"])
    importlib.import_module("lab.helpers")
    yield sys.modules["lab"]
    forget()


def forget():
    for name in ("lab", "lab.helpers", "lab.shapes"):
        sys.modules.pop(name, None)


def typed(way, tmp_path):
    """A family from a file, so that it has a source."""
    source = "import dataclasses, operator, jax.numpy as jnp, jaxlife as jl, lab\nfrom lab import helpers\n"
    source += "from lab.helpers import CONFIG, H, KEY, TABLE, argv, by_default, environ, from_config, hazard\n"
    source += f"def cumhazard(x, a):\n    return a * {way}\n"
    (path := tmp_path / "mine.py").write_text(source)
    exec(compile(source, path, "exec"), names := {"__name__": "__main__"})
    return jl.Family("mine", cumhazard=names["cumhazard"])


def saved(tmp_path, family, **options):
    """The folder of the script, once the user's package is gone."""
    cell = dict.fromkeys(family.parameters, 0.3)
    files = script(checked_request(family, [cell], None, **DEFAULTS | options)).files
    assert [name for name, content in files.items() if b"SECRET" in content] == []
    jl.papers.Draft("", {}, {}, None, [], files).save(tmp_path / "paper")
    (tmp_path / "own").rename(tmp_path / "gone")
    forget()
    return tmp_path / "paper"


def arguments(folder):
    """Those with which the script calls `draft`."""
    with mock.patch.object(jl.papers, "draft") as called:
        runpy.run_path(str(folder / "make.py"), run_name="__main__")
    return called.call_args.kwargs


@pytest.mark.filterwarnings("error:The draft holds all of")
@pytest.mark.parametrize("way", WAYS)
def test_a_formula_takes_only_what_it_uses(way, lab, tmp_path, monkeypatch):
    folder = saved(tmp_path, original := typed(way, tmp_path))
    monkeypatch.setattr("jaxlife.distributions.family.FAMILIES", {})  # or unpickling would find the original
    family = arguments(folder)["family"]
    assert family is not original
    assert family.internal.formulas["cumhazard"].function(0.7, 0.3) == pytest.approx(0.3 * 0.49)


@pytest.mark.parametrize(
    ("way", "name"),
    [
        ("x ** len(helpers.LABELLED)", "helpers.LABELLED"),
        ("x ** len(CONFIG['model'])", "CONFIG['model']"),
        ("x ** helpers.point[0]", "helpers.point"),
        ("x ** dataclasses.astuple(helpers.settings)[0]", "helpers.settings"),
    ],
)
def test_text_that_must_be_saved_whole_is_named(way, name, lab, tmp_path):
    with pytest.warns(UserWarning, match=re.escape(f"holds all of {name}, text included")):
        script(checked_request(typed(way, tmp_path), [{"a": 0.3}], None, **DEFAULTS))


def test_so_do_estimators_priors_designs_and_targets(lab, tmp_path):
    helpers = lab.helpers
    methods = [
        jl.Estimator("mine", lambda d, s: helpers.objective(d, s) + s.x.mean()),
        jl.Bayes({"shape": helpers.Prior(), "scale": lambda x: -helpers.H(x)}),
    ]
    design = jl.Design("mine", lambda times: helpers.observe(times))
    given = arguments(saved(tmp_path, jl.weibull, methods=methods, design=design, targets={"bound": helpers.hazard.of}))
    priors = given["methods"][1].priors
    assert (priors["shape"].logpdf(3.0), priors["scale"](3.0), given["targets"]["bound"](3.0)) == (-6, -9, 9)
    assert given["design"].observe(jnp.array([1.0, 3.0]))[1].tolist() == [True, False]
    sample = SimpleNamespace(x=jnp.array([1.0, 3.0]), sum=jnp.sum)
    assert given["methods"][0].objective(SimpleNamespace(cdf=lambda x: x), sample) == 0.25 + 6.25 + 2


def test_a_module_that_is_read_by_a_path_and_also_handed_on_serves_both(lab, tmp_path):
    helpers = lab.helpers
    targets = {"path": lambda d: helpers.H(d), "handed on": partial(lambda module, d: module.nested(d), helpers)}
    given = arguments(saved(tmp_path, jl.weibull, targets=targets))
    assert [target(3.0) for target in given["targets"].values()] == [9, 9]


@pytest.mark.slow
def test_the_script_fits_in_a_process_that_lacks_the_modules(lab, tmp_path):
    folder = saved(tmp_path, typed("(hazard(x) + helpers.importing(x) + helpers.jitted(x)) / 3", tmp_path))
    code = "import runpy, jaxlife as jl; family = runpy.run_path('make.py')['INPUTS']['family']\n"
    code += "print(jl.fit(family, [1.0, 2.0, 3.0]).params['a'])"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=folder, text=True)
    assert float(printed) == pytest.approx(3 / 14)
