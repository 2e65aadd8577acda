"""Open-PSA's stochastic layer, as expressions of time. A distribution counts as its mean."""

from dataclasses import dataclass
from itertools import pairwise

from gmpy2 import mpq
from lxml.etree import _Element as Element

from ftbatch import limits
from ftbatch.errors import ModelError, suggestion
from ftbatch.formats import open_psa_xml as xml
from ftbatch.formats.declarations import Parameters, Quantity
from ftbatch.model.expression import FUNCTIONS, LIFETIMES, TIME, Call, Expression, call, too_deep
from ftbatch.model.numbers import parse_number

_HOURLY = (None, "bool", "int", "float", "hours", "hours-1", "demands")
_MEANS = "each distribution counts as its mean"
_BINS = "a histogram's bins are read as an upper bound and a weight, as SCRAM reads them"


@dataclass(frozen=True)
class Expressions:
    """Reads those of one container."""

    parameters: Parameters
    scope: str

    def quantity(self, element: Element, depth: int = 0) -> Quantity:
        if depth > 2 * limits.EXPRESSION_DEPTH:
            raise too_deep()
        if element.tag == "parameter":
            xml.check_leaf(element, "name", "unit")
            found = self.parameters.look_up(xml.name_of(element), self.scope, depth + 2)
            if (unit := unit_of(element)) and found.unit and unit != found.unit:
                raise ModelError(f"the parameter {xml.name_of(element)!r} is in {found.unit}, but is used in {unit}")
            return Quantity(found.value, found.unit or unit)
        return Quantity(self._value(element, depth + 1))

    def _value(self, element: Element, depth: int) -> Expression:
        tag = element.tag
        if tag in ("float", "int"):
            return parse_number(xml.value_text(element))
        if tag in ("bool", "constant"):
            return mpq(int(xml.truth(element)))
        if tag == "system-mission-time":
            xml.check_leaf(element, "unit")
            if unit_of(element) not in (None, "hours"):
                raise ModelError(f"the mission time is in hours, not {unit_of(element)}")
            return TIME
        if tag not in xml.EXPRESSIONS:
            raise ModelError(f"the expression <{tag}> is not supported{suggestion(tag, xml.EXPRESSIONS)}")
        xml.check_attributes(element)
        if tag == "switch":
            return self._switch(element, depth)
        if tag == "histogram":
            return self._histogram(element, depth)
        quantities = [self.quantity(child, depth) for child in element]
        values = [each.value for each in quantities]
        for unit in (each.unit for each in quantities if each.unit not in _HOURLY):
            if tag in LIFETIMES and values[-1] == TIME:
                raise ModelError(f"<{tag}> mixes a value in {unit} with the mission time in hours; convert it")
            self.parameters.note(f"values in {unit} are taken as written, and the mission time is in hours")
        if tag in FUNCTIONS:
            return call("GLM" if tag == "exponential" and len(values) == 4 else tag, *values)
        self.parameters.note(_MEANS)
        return _mean(tag, values)

    def _pair(self, element: Element, tag: str, depth: int) -> tuple[Expression, Expression]:
        if element.tag != tag or len(element) != 2:
            raise ModelError(f"<{element.tag}> stands where a <{tag}> of two expressions belongs")
        return self.quantity(element[0], depth).value, self.quantity(element[1], depth).value

    def _switch(self, element: Element, depth: int) -> Expression:
        if not len(element) or element[-1].tag == "case":
            raise ModelError("<switch> needs a last value, for when no case holds")
        value = self.quantity(element[-1], depth).value
        for case in reversed(list(element)[:-1]):
            value = call("ite", *self._pair(case, "case", depth), value)
        return value

    def _histogram(self, element: Element, depth: int) -> Expression:
        if len(element) < 2:
            raise ModelError("<histogram> needs a lower bound and a bin")
        uppers, weights = zip(*(self._pair(each, "bin", depth) for each in list(element)[1:]), strict=True)
        bins = list(pairwise([self.quantity(element[0], depth).value, *uppers]))
        _require("histogram", "rising bounds", *(call("lt", *each) for each in bins))
        _require("histogram", "weights from 0", *(call("geq", each, mpq(0)) for each in weights))
        self.parameters.note(_MEANS)
        self.parameters.note(_BINS)
        moments = (call("mul", call("mean", *each), weight) for each, weight in zip(bins, weights, strict=True))
        return call("div", call("add", *moments), call("add", *weights))


def unit_of(element: Element) -> str | None:
    return element.get("unit", "").strip() or None


def _mean(tag: str, values: list[Expression]) -> Expression:
    def positive(*some: Expression) -> list[Expression]:
        return [call("gt", each, mpq(0)) for each in some]

    match tag, values:
        case "uniform-deviate", [low, high]:
            _require(tag, "its lower bound first", call("leq", low, high))
            return call("mean", low, high)
        case "normal-deviate", [mean, deviation]:
            _require(tag, "a deviation from 0", call("geq", deviation, mpq(0)))
            return mean
        case "lognormal-deviate", [mean, error_factor, _]:
            _require(tag, "a mean above 0, an error factor from 1", *positive(mean), call("geq", error_factor, mpq(1)))
            return mean
        case "lognormal-deviate", [mu, sigma]:
            return call("exp", call("add", mu, call("mul", sigma, sigma, mpq(1, 2))))
        case "gamma-deviate", [shape, scale]:
            _require(tag, "a shape and a scale above 0", *positive(shape, scale))
            return call("mul", shape, scale)
        case "beta-deviate", [alpha, beta]:
            _require(tag, "shapes above 0", *positive(alpha, beta))
            return call("div", alpha, call("add", alpha, beta))
    raise ModelError(f"<{tag}> cannot take {len(values)} arguments")


def _require(tag: str, what: str, *conditions: Expression) -> None:
    if not all(isinstance(each, Call) or each for each in conditions):
        raise ModelError(f"<{tag}> needs {what}")
