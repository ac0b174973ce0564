"""`effcap design`."""

import effcap
from effcap.cli import output
from effcap.cli.command import check_before_work, command
from effcap.questions import link
from effcap.support import options, progress
from effcap.support.option import Form, Option
from effcap.support.settings import Settings

VIEW = Option(
    "view",
    "What to plot: policy, tail, queue or fit. By default --explain's waterfall, a fit, a tail, or the policy.",
    "queue",
    choices=link.VIEWS,
    group="Plotting",
)

SCENARIO = Option(
    "scenario",
    "A TOML file whose keys are these options, or a name from `effcap scenarios`. Options given here replace its own.",
    form=Form.INPUT,
)
_LONG = (options.SAVE, options.EXPLAIN, options.CONTROLLER)
_KEYS = (
    *link.OPTIONS,
    options.EXPLAIN,
    options.JSON,
    *options.EXPORT,
    *options.FIRMWARE,
    *options.CONTROL,
    *options.PLOTTING,
    VIEW,
)


@command(*_KEYS, positional=SCENARIO)
def design(settings: Settings) -> None:
    """Size a real link for a delay target, and rank signals by the power that they need."""
    from effcap.link.result import compare

    if SCENARIO in settings:
        _add_scenario(settings)
    output.check_export(settings)
    question = link.asked(settings)
    with progress.task("designing", 1 + sum(one in settings for one in _LONG)) as task:
        ranking = link.ranked(settings, question, settings[options.EXPLAIN] or settings[options.JSON])
        best, view = ranking.best, settings[VIEW] if output.wants_plot(settings) else None
        task.advance(options.SAVE in settings, "the table")
        saved, budget, controller = output.export(settings, best), None, None
        if settings[options.EXPLAIN]:
            task.advance(remark="where the decibels go")
            budget = effcap.explain(best)
            compare(best)
        if options.CONTROLLER in settings:
            task.advance(remark="the controller")
            controller = effcap.save_controller(
                best, settings[options.CONTROLLER], **link.controller_keywords(settings)
            )
    output.emit(
        settings,
        ranking,
        *question.signals,
        question.fading,
        question.keywords.get("shadowing"),
        best.traffic,
        saved=saved,
        controller=controller,
        explanation=budget,
    )
    output.plot(
        settings,
        lambda plots: plots.plot_explanation(budget) if budget and not view else link.picture(plots, best, view),
    )


def _add_scenario(settings: Settings) -> None:
    from effcap.files.scenarios import read_scenario, scenario_path
    from effcap.link.questions.find import unknown_named

    texts = read_scenario(scenario_path(settings[SCENARIO]), _KEYS, settings)
    asks_the_rate = (
        options.AVERAGE_POWER in settings and options.FIND.flag not in texts and options.RATE not in settings
    )
    if sought := settings.peek(options.FIND) or "rate" * asks_the_rate:  # the file's value gives way to the question
        texts.pop(options.ARGUMENTS[unknown_named(sought)].flag, None)
    settings.add_defaults(texts)
    check_before_work(settings, [*_KEYS, SCENARIO])
