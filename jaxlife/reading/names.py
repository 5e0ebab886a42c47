"""What the name of a column says about it."""

import re
from functools import lru_cache

from jaxlife.data.durations import time_unit
from jaxlife.reading.options import Options
from jaxlife.reading.tables import Cell, folded


def listed(text: str) -> frozenset[str]:
    return frozenset(name.strip() for name in text.split(","))


_NAMES = {
    "event": listed(
        "event, status, state, failed, failure, fail, dead, death, died, delta, observed, is failed, "
        "event observed, event indicator, event status, failure indicator, failure status, f s, f or s"
    ),
    "censored": listed("censored, is censored, right censored, suspended, is suspended, suspension"),
    "count": listed("count, counts, freq, frequency, qty, quantity, number of units, number in state"),
    "entry": listed("entry, entry time, entry age, age at entry, time of entry, left truncation"),
    "right_truncation": listed("right truncation, right truncation time, right truncation age"),
    "lower": listed("lower, lower bound, lower time, time lower, left"),
    "upper": listed("upper, upper bound, upper time, time upper, right"),
}
_TIME_WORDS = listed(
    "time, times, lifetime, lifetimes, life, futime, survtime, ttf, tbf, duration, survival, seconds, "
    "minutes, hours, hrs, days, weeks, months, years, cycles, miles, mileage, km, distance, "
    "zeit, lebensdauer, temps, durée, tiempo, tempo"
)
# Words that suggest a role without settling it. In R's data sets, for one, `cens` is 1 for a failure.
_HINTS = {
    "event": listed(
        "event, events, status, state, cens, censor, censoring, censored, suspended, suspensions, "
        "failed, failure, failures, outcome"
    ),
    "count": listed("n, number, num, units, count, counts, qty, quantity, freq, weights"),
    "entry": listed("entry, enter, start, tstart, begin, truncation, truncated"),
    "mode": listed("mode, modes, cause, causes, mechanism, defect, fault, damage, ursache, causa"),
    "verdict": listed("result, outcome, disposition, fate, ergebnis, résultat, resultado, zustand, état, estado"),
    "censoring": listed(
        "cens, censor, censored, censoring, censure, censura, zensiert, susp, suspended, suspensions, runout"
    ),
    "unseen": listed("lcens, icens, leftcensored, leftcens"),
    "sighting": listed("last, latest, seen, follow, followup, inspection, inspected, contact, censor, censoring"),
    "age": listed("age"),
    "grouping": listed(
        "batch, lot, group, rig, site, line, machine, position, oven, chamber, slot, socket, station, rack, channel"
    ),
    "code": listed("code"),
    "serial": listed("id, serial"),
    "limit": listed("limit, cutoff, truncation"),
    "measure": listed("freq, frequency, quantity"),
    "group": listed(
        "failures, failed, deaths, events, suspensions, suspended, survivors, censored, removed, removals, withdrawn, "
        "withdrawals, remaining, nfail, nfailed, ncens"
    ),
    "failures": listed("failures, failed, fails, deaths, events, nfail, nfailed"),
    "working": listed("passed, pass, good, ok, working, survived, surviving, survivors, alive, remaining, left"),
    "exclusion": listed("exclude, excluded, invalid, outlier, omit, ignore, discard, void, skip"),
    "inclusion": listed("include, included, valid, keep"),
    "unit": listed("unit, units, uom, einheit, unité, unidad"),
}
_HINTS["outcome"] = _HINTS["event"] | _HINTS["mode"] | _HINTS["verdict"] | listed("condition, reason")
# Values alone cannot tell fractional weights, or large and even counts, from a covariate.
_WEIGHT_WORDS = listed(
    "weight, weights, wt, wts, wgt, wght, w, count, counts, cnt, qty, quantity, freq, frequency, multiplicity, "
    "replicates, reps, repeats, occurrences, iptw, ipw, ipcw, pweight, fweight, nunits, nobs, tally, population, "
    "pcs, pieces, parts, items, samples, specimens, "
    "cases, patients, subjects, nb, anzahl, gewicht, nombre, effectif, poids, cantidad, peso"
)
_WEIGHT_PHRASES = re.compile(r"^(no|nr) of |^(total|amount)$|\b(sample|group|batch|lot|cohort|fleet) size\b")
# Nor can they tell early ages at entry.
_EARLIER = re.compile(r"\b(initial|prior|previous|starting|baseline|onset|enroll?ment|install|installation|last)\b")
_AGES = listed("from, t 0, time 0, ltrunc, trunc, delay, last ok, last good, last seen, last inspection")
# These only spare a column the test of its values, so one that is missing costs at worst a needless warning.
_MEASURED = listed(
    "g, mg, lb, lbs, oz, tonnes, body, birth, loss, gain, molecular, hz, khz, rpm, power, temp, temperature, "
    "celsius, kelvin, volts, voltage, kilovolts, load, stress, pressure, humidity, speed, dose, score, grade, stage"
)
_DATE_WORDS = {
    "start": listed(
        "start, started, begin, began, from, installed, install, installation, commissioned, commissioning, fitted, "
        "deployed, born, birth, dob, purchase, purchased, sold, sale, shipped, built, manufactured, diagnosis, "
        "diagnosed, enrolled, enrolment, enrollment, randomised, randomized, in, on"
    ),
    "end": listed(
        "end, ended, stop, stopped, finish, finished, to, removed, removal, failed, fail, failure, exit, death, "
        "died, dod, relapse, event, "
        "last, returned, return, replaced, replacement, retired, decommissioned, scrapped, out, off"
    ),
}
_BEGINNINGS = listed("baseline, onset, surgery, operation, transplant, admission, dx")
_PREPOSITIONS = listed("in, on, from, to, out, off")
_OTHER_UNITS = {"km": "km", "kilometres": "km", "kilometers": "km", "mi": "miles", "miles": "miles", "cycles": "cycles"}
_MEASURES = listed("mpa, gpa, kpa, psi, ksi, kn, kv, kg, mm, °c, %, rev, revs, kcycles, pcs")
_LABEL_WORDS = listed("id, serial, index, unnamed, no, nr, obs, row, unit, item, specimen, sample, patient")
_BRACKETED = re.compile(r"\(.{0,200}?\)|\[.{0,200}?\]")


@lru_cache(maxsize=1024)
def words(name: str) -> tuple[str, ...]:
    """The lower-case words of a name, however they are joined."""
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})", " ", name).casefold()))


@lru_cache(maxsize=1024)
def role_of(name: str) -> str | None:
    """The role that a name settles, if any."""
    bare = words(_BRACKETED.sub(" ", name))
    for role, known in _NAMES.items():
        # Brackets after a time hold its unit; after a status they may reverse it: "status (1 = running)".
        if " ".join(bare if role in ("entry", "right_truncation", "lower", "upper") else words(name)) in known:
            return role
    is_time = bare == ("t",) or name.casefold() in _TIME_WORDS or not _TIME_WORDS.isdisjoint(bare)
    return "time" if is_time and not hints_at("entry", name) else None


def hints_at(role: str, name: str) -> bool:
    """Whether a name suggests what its column is about."""
    found = words(name)
    if role == "unseen" and {"left", "interval"} & set(found):
        return hints_at("censoring", name) or found == ("interval",)
    if role == "group":
        is_named = not _HINTS[role].isdisjoint(found) or "at risk" in " ".join(found)
        return is_named and not _EARLIER.search(" ".join(found))
    if role == "mode" and {"failure", "type"} <= set(found):
        return True
    return not _HINTS[role].isdisjoint(found)


def is_mode_name(name: str) -> bool:
    found = set(words(_BRACKETED.sub(" ", name))) - {"of"}
    about_failure = found & {"failure", "fail", "death", "root"}
    return found - about_failure in ({"mode"}, {"cause"}, *([{"type"}, {"mechanism"}] if about_failure else []))


def is_measurement(name: str) -> bool:
    """Whether a name is that of a setting or a measurement, as "weight (kg)" is, and not of a time or a count."""
    found = words(name)
    has_measure = "%" in name or "°" in name or "(W)" in name or not (_MEASURES - {"pcs"}).isdisjoint(found)
    has_measure = has_measure or found == ("rh",)
    is_letter = len(name) == 1  # "g" alone is not grams
    return (has_measure or not _MEASURED.isdisjoint(found)) and _TIME_WORDS.isdisjoint(found) and not is_letter


def is_no_count(name: str) -> bool:
    """Whether a name is that of a measurement or a time."""
    is_time = not _TIME_WORDS.isdisjoint(words(name)) or hints_at("age", name) or hints_at("limit", name)
    return is_measurement(name) or is_time


def may_be_weight(name: str) -> bool:
    """Whether a name suggests the weight of a row."""
    found = words(name.replace("#", " no "))
    is_named = not _WEIGHT_WORDS.isdisjoint(found) or _WEIGHT_PHRASES.search(" ".join(found)) is not None
    return is_named and not is_no_count(name)


def may_be_age(name: str) -> bool:
    """Whether a name suggests an age before that of failure, as "initial hours" and "t0" do."""
    found = words(_BRACKETED.sub(" ", name))
    is_time = "age" in found or not _TIME_WORDS.isdisjoint(words(name))
    return (is_time and _EARLIER.search(" ".join(found)) is not None) or " ".join(found) in _AGES


def is_age_at_start(name: str) -> bool:
    """Whether a name is that of the age at which the clock began, as "age at diagnosis" is."""
    is_at_start = date_role(name) == "start" or not _BEGINNINGS.isdisjoint(words(name))
    return hints_at("age", name) and is_at_start


def date_role(name: str) -> str | None:
    """ "start" or "end", for a column of dates. In "removed on", the verb counts."""
    found = set(words(name))
    for telling in (
        found - _PREPOSITIONS,
        found & _PREPOSITIONS if found <= _PREPOSITIONS | _TIME_WORDS | {"date", "service"} else set(),
    ):
        roles = [role for role, known in _DATE_WORDS.items() if not known.isdisjoint(telling)]
        if roles:
            return roles[0] if len(roles) == 1 else None
    return None


def life_unit(word: str) -> str | None:
    """The unit of time or of use that a word stands for."""
    return time_unit(word) or _OTHER_UNITS.get(word.casefold())


def is_unit(word: str) -> bool:
    return life_unit(word) is not None or word.casefold() in _MEASURES


def unit_in_name(name: str, legend: str) -> str | None:
    """The unit of "Life (h)", "days" or "time_s". One with a factor is spelt as it stands, and is not converted."""
    found = words(f"{name} {legend}")
    inner = [text.strip("()[]{} ").removeprefix("in ") for text in (legend, *_BRACKETED.findall(name))]
    # "min" and "s" may mean something else, as in time_min beside time_max.
    bare = [word for word in found if (len(word) > 1 or word == "h") and word not in ("min", "second", "ms")]
    last = words(name)[1:][-1:] if role_of(name) == "time" else ()
    units = next(filter(None, ({*filter(None, map(life_unit, each))} for each in (inner, bare, last))), set())
    if len(units) != 1:
        return None
    factor = next((word for word in found if re.fullmatch(r"10+|k|thousands?|hundreds?|millions?", word)), None)
    return units.pop() if factor is None else f"{factor} {units.pop()}"


def is_label(name: str) -> bool:
    """Whether a name is that of a serial number."""
    return name == "#" or not _LABEL_WORDS.isdisjoint(words(_BRACKETED.sub(" ", name))[-2:])


def is_known(cell: Cell, options: Options) -> bool:
    """Whether a cell is a column name that has a role, or that the user has asked for."""
    if not isinstance(cell, str) or not cell:
        return False
    return folded(cell) in options.column_names or (not cell[0].isdigit() and role_of(cell) is not None)
