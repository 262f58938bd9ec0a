"""The arguments of MNE's ICA that choose its solver, given to one of our classes."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

T = TypeVar("T", bound=type)

_METHODS = ("fastica", "infomax", "picard")


def accepts_mne_method(option: str | None) -> Callable[[T], T]:
    """Let a constructor take ``method=`` and ``fit_params=``, or say what to write.

    ``option`` is the class's own name for its non-Gaussian stage, if it has one.
    """

    def decorate(cls: Any) -> Any:
        initialize = cls.__init__

        @wraps(initialize)
        def __init__(
            self: Any,
            *args: Any,
            method: str | None = None,
            fit_params: dict[str, Any] | None = None,
            **options: Any,
        ) -> None:
            fit_params = dict(fit_params or {})
            if method not in (None, cls._method):
                _check_method(cls.__name__, method, option, options)
                options[str(option)] = method
                if method != "fastica" and fit_params.get("extended"):
                    del fit_params["extended"]  # ours always are
            if fit_params:
                _refuse_fit_params(cls, fit_params)
            initialize(self, *args, **options)

        cls.__init__ = __init__
        return cls

    return decorate


def _check_method(
    name: str, method: str, option: str | None, options: dict[str, Any]
) -> None:
    if option is None:
        raise TypeError(
            f"{name} is a method of its own, so leave out method={method!r}. To "
            "separate by non-Gaussianity too, write SMICA(refine='picard') or "
            "FactorICA(algorithm='picard')."
        )
    if method not in _METHODS or options.get(option, method) != method:
        raise TypeError(
            f"{name} cannot use method={method!r} here. Leave it out, and write "
            f"{option}='picard', 'infomax' or 'fastica' for a non-Gaussian stage."
        )


def _refuse_fit_params(cls: type, fit_params: dict[str, Any]) -> None:
    own = inspect.signature(cls).parameters
    keywords = ", ".join(
        f"{name}={value!r}"
        for name, value in fit_params.items()
        if name in own and name in ("max_iter", "tol")
    )
    raise TypeError(
        f"{cls.__name__} has no fit_params: its options are keywords. Leave out "
        f"fit_params={fit_params!r}"
        + (f", and write {cls.__name__}({keywords})." if keywords else ".")
    )
