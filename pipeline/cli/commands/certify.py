from typing import Any, NoReturn

import click

from .. import options, reports
from ..output import ExitStatus, answer, json_option


@click.command("certify")
@options.observer_argument
@options.gain_options
@options.range_options
@options.certify_options
@options.plant_options
@json_option
def command(
    source: str | None,
    gains: dict[str, Any],
    span: dict[str, float],
    settings: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Prove that given gains converge, or find a sampling that diverges.

    For a saved design and no other option, its own certificate is proved again, without a solver.
    """
    from ...files.designs import read_design
    from .. import loading

    settings = loading.with_matrices(settings, reading)
    if not loading.names_design(source, reading, gains):
        _judge(loading.observer_or_design(source, reading, gains), span, settings)
    design, _ = read_design(source)
    if not (span or settings):
        _recheck(design)
    own = vars(design.certificate)
    assumed = [name for name in ("mean_interval", "burst") if own[name] is not None]
    # A new range or mean has its own default burst.
    assumed = assumed[:1] if span or "mean_interval" in settings else assumed
    span = span if own["sensors"] else {name: own[name] for name in ("T1", "T2")} | span
    _judge(
        design.observer, span, {name: own[name] for name in ("QF", "QJ", "X0", *assumed)} | settings
    )


def _judge(observer: Any, span: dict[str, float], settings: dict[str, Any]) -> NoReturn:
    from ....numeric.certify import certify

    verdict = certify(observer, *options.required_range(span), **settings)
    fields = {"status": verdict.status.name.lower(), "message": verdict.message} | span
    fields |= reports.certificate_fields(verdict.certificate) | reports.gain_fields(observer)
    no = ExitStatus.FAILURE if fields["status"] == "failed" else ExitStatus.NO
    text = f"{reports.summary(fields)}\n\n{verdict.message}"
    answer(
        fields | reports.witness_fields(verdict.witness), text, ExitStatus.YES if verdict else no
    )


def _recheck(design: Any) -> NoReturn:
    from ....numeric.recheck import design_flaw, rounded_outwards

    if flaw := design_flaw(design):
        message = (
            f"The saved certificate does not hold: {flaw}. Give --T1 and --T2 to judge the gains"
            " afresh."
        )
        answer(
            {"status": "inconclusive", "message": message},
            f"status  inconclusive\n\n{message}",
            ExitStatus.NO,
        )
    message = "The saved certificate was proved again, without a solver."
    fields = reports.design_fields(rounded_outwards(design)) | {"message": message}
    answer(fields, f"{reports.summary(fields)}\n\n{message}")
