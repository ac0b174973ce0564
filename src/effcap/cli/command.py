"""Makes a command from its options, so that each is parsed, shown in the help and accounted for in one way."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any

from cyclopts import Group, Parameter

from effcap.support import units
from effcap.support.errors import InputError
from effcap.support.names import split_names
from effcap.support.option import Form, Option
from effcap.support.settings import Settings
from effcap.support.source import FileIdentity

_VALUE_NAMES: dict[Any, str] = {Form.WHOLE: "N", Form.OUTPUT: "FILE", units.RATIO: "DB", units.DECIBELS: "DB"}
_VALUE_NAMES |= {units.TIME: "TIME", units.RATE: "RATE", units.FREQUENCY: "FREQUENCY", units.SIZE: "SIZE"}
_VALUE_NAMES |= {units.SPEED: "SPEED", units.WATTS: "POWER", units.DBM: "POWER", units.FRACTION: "SHARE"}
_VALUE_NAMES |= {units.ENERGY: "EFFICIENCY", units.STORED_ENERGY: "ENERGY"}


def command(*listed: Option, positional: Option | None = None) -> Callable[[Callable[[Settings], None]], Any]:
    """Turn a function of `Settings` into one that Cyclopts can call. An option that it never reads is warned of."""

    def wrap(work: Callable[[Settings], None]) -> Any:
        titles = dict.fromkeys(option.group for option in listed)
        groups = {title: Group(title, sort_key=order) for order, title in enumerate(titles)}
        by_name = {option.key or option.name: option for option in listed}

        def run(*unnamed: str, **named: Any) -> None:
            texts = {by_name[name].flag: text for name, text in named.items() if text not in (None, False)}
            if positional is not None and unnamed and unnamed[0] is not None:
                texts[positional.flag] = list(unnamed) if positional.form is Form.TEXTS else unnamed[0]
            settings = Settings(texts)
            check_before_work(settings, [*listed, *filter(None, [positional])])
            work(settings)
            settings.ignore_the_rest()

        parameters = [_named(name, option, groups[option.group]) for name, option in by_name.items()]
        parameters = [_positional(positional), *parameters] if positional else parameters
        run.__doc__, run.__name__ = work.__doc__, work.__name__
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        vars(run).update(__signature__=inspect.Signature(parameters), options=listed)
        return run

    return wrap


def _named(name: str, option: Option, group: Group) -> inspect.Parameter:
    kind: Any = bool if option.form is Form.SWITCH else list[str] | None if option.form is Form.TEXTS else str | None
    words = option.help if option.help.endswith(".") else f"{option.help}, as in {option.example}."
    more: dict[str, Any] = {"json_list": False, "n_tokens": 1} if option.form is Form.TEXTS else {}
    more |= {} if option.form in (Form.SWITCH, Form.TEXT, Form.OUTPUT) else {"allow_leading_hyphen": True}
    more |= {} if option.form is Form.SWITCH else {"metavar": _value_name(option)}
    shown = Parameter(help=words + _default_words(option), group=group, show_default=False, **more)
    default = inspect.Parameter.empty if option.required else False if kind is bool else None
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, shown])


def _value_name(option: Option) -> str:
    if isinstance(option.form, units.Dimension):
        return _VALUE_NAMES.get(option.form, "NUMBER")
    return _VALUE_NAMES.get(option.form) or option.name.rpartition("_")[2].upper()


def _default_words(option: Option) -> str:
    return "" if option.default is None else f" By default {option.default}."


def _positional(option: Option) -> inspect.Parameter:
    shown = Parameter(help=option.help, allow_leading_hyphen=option.required)
    if option.form is Form.TEXTS:
        return inspect.Parameter(option.name, inspect.Parameter.VAR_POSITIONAL, annotation=Annotated[str, shown])
    default, kind = inspect.Parameter.empty if option.required else None, inspect.Parameter.POSITIONAL_ONLY
    return inspect.Parameter(option.name, kind, default=default, annotation=Annotated[str | None, shown])


def check_before_work(settings: Settings, listed: Sequence[Option], inputs: Iterable[FileIdentity | None] = ()) -> None:
    """Refuse an unknown choice, and an output that cannot be written or would replace an input or another output."""
    for option in listed:
        if option.choices and option in settings:
            option.parse(settings.peek(option))
    outputs = {option: settings.peek(option) for option in listed if option.formats and option in settings}
    if not outputs:
        return
    from effcap.files.formats.opening import identity_of
    from effcap.files.writing import output_format, resolved

    typed = [str(settings.peek(option)) for option in listed if option.form is Form.INPUT and option in settings]
    read, written = [*inputs, *map(identity_of, split_names(typed))], dict[Any, str]()
    for option, path in outputs.items():
        output_format(path, option.formats, read)
        if written.setdefault(resolved(path), option.flag) != option.flag:
            raise InputError(f"{written[resolved(path)]} and {option.flag} would both write {path}; give each its own")
