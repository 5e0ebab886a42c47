"""The Arrhenius term, and signs that its temperatures are on another scale than the one that it was told."""

import re
import unicodedata
from typing import Any

import numpy as np

from jaxlife.errors import DataError, Default, unknown_name

# 1 / Boltzmann's constant, in kelvin for each electronvolt, as the reliability literature rounds it.
_KELVIN_PER_EV = 11605
# By unit: its name, its distance from absolute zero, and the kelvin in one degree.
_SCALES = {"C": ("degrees Celsius", 273.15, 1), "K": ("kelvin", 0, 1), "F": ("degrees Fahrenheit", 459.67, 5 / 9)}
_WORDS = {"celsius": "C", "centigrade": "C", "kelvin": "K", "fahrenheit": "F"}
# The letter that ends a name such as T_K, Temp (K), degK or ovenK.
_LETTER = re.compile(r"(?:(?i:(?:^t?|[\W\d_]|temp|temperature|deg|degrees?)([ckf]))|[a-z]([CKF]))[\W\d_]*$")
_CELSIUS = Default("C")


def arrhenius(celsius: Any, unit: str = _CELSIUS) -> Any:
    """11605 / (celsius + 273.15). As a term of `aft`, its coefficient is the activation energy in eV.

    Args:
        celsius: The temperatures.
        unit: Their scale, if it is not Celsius: "K" for kelvin, or "F" for Fahrenheit.

    >>> print(f"{jl.arrhenius(130):.4f} {jl.arrhenius(403.15, unit='K'):.4f}")
    28.7858 28.7858
    """
    degrees, (scale, zero, size) = np.asarray(celsius, float), _SCALES[_letter(unit)]
    if (degrees <= -zero).any():
        raise DataError(f"arrhenius takes {scale}, and {np.nanmin(degrees):g} is not above absolute zero.")
    return _KELVIN_PER_EV / ((degrees + zero) * size)


def _letter(unit: Any) -> str:
    letter = _WORDS.get(str(unit).lower(), str(unit).upper())
    if letter not in _SCALES:
        raise unknown_name("unit of temperature", unit, _SCALES)
    return letter


def doubt_about_scale(name: str, celsius: Any, unit: str = _CELSIUS) -> str:
    """A warning about these arguments of `arrhenius`, or nothing. `name` is that of their column, if they are one."""
    taken, named, degrees = _letter(unit), _scale_in(name), np.asarray(celsius, float)
    values = f"values from {degrees.min():g} to {degrees.max():g}"
    if named:
        likely, sign = named, f"the name {name!r} suggests"
    # Few life tests are run wholly above 220 degrees Celsius, or wholly below 200 kelvin.
    elif isinstance(unit, Default) and degrees.min() > 220 and degrees.mean() > 280:
        likely, sign = "K", f"{values} suggest"
    elif taken == "K" and degrees.max() < 200:
        likely, sign = "C", f"{values} suggest"
    else:
        return ""
    if likely == taken:
        return ""
    confirm = f"write unit={taken!r}" if isinstance(unit, Default) and not named else "say so in the column's name"
    return (
        f"arrhenius takes these temperatures as {_SCALES[taken][0]}, but {sign} {_SCALES[likely][0]}. If so, the "
        f"activation energy is wrong: give arrhenius unit={likely!r}. If not, {confirm}."
    )


def _scale_in(name: str) -> str:
    """The unit that a column's name mentions, if it mentions one."""
    name = unicodedata.normalize("NFKC", name)
    units = {unit for word, unit in _WORDS.items() if word in name.lower()}
    if not units and (found := _LETTER.search(name)):
        units = {(found[1] or found[2]).upper()}
    return units.pop() if len(units) == 1 else ""
