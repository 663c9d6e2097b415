"""scikit-fem's own elements by name, so that a file can hold them without holding code."""

import reprlib
from typing import Any

import skfem
from skfem import Element

from femage import checks, limits
from femage.errors import InputError


def _stock(name: Any) -> type[Element] | None:
    found = getattr(skfem.element, name, None) if isinstance(name, str) else None
    return found if isinstance(found, type) and issubclass(found, Element) else None


def element_name(element: Element) -> str | None:
    """Such as ``"ElementLinePp(4)"``; None for an element of a user's own."""
    name = type(element).__name__
    if _stock(name) is not type(element):
        return None
    if isinstance(element, skfem.ElementDG):
        inner = element_name(element.elem)
        return inner and f"{name}({inner})"
    return f"{name}({element.p})" if isinstance(element, skfem.ElementLinePp) else name


def named_element(text: Any) -> Element:
    """The inverse of :func:`element_name`."""
    name, _, inner = str(text).replace(" ", "").removesuffix(")").partition("(")
    kind = _stock(name)
    if kind is skfem.ElementDG and not inner.startswith(name):
        return kind(named_element(inner))
    if kind and issubclass(kind, skfem.ElementLinePp) and inner.isdecimal():
        return kind(checks.whole("the element's degree", int(inner[:9]), most=limits.MAX_DEGREE))
    try:
        if kind and not inner:
            return kind()
    except TypeError:
        pass
    raise InputError(
        f"element = {reprlib.repr(text)} is not one of scikit-fem's; give a name such as "
        "'ElementLineHermite' or 'ElementLinePp(4)'"
    )
