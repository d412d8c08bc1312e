from typing import TYPE_CHECKING, NoReturn

import click

from ....numeric.claims import claim_arguments
from .. import options, reports
from ..output import ExitStatus, answer, json_option

if TYPE_CHECKING:
    from ....numeric.core.results import Design
    from ....numeric.core.systems import Observer


@click.command("certify")
@options.observer_argument
@options.gain_options
@options.range_options
@options.output_option("If they are certified, save the gains as a design, in .json or .mat.")
@options.certify_options
@options.noise_options
@options.disturbance_options
@options.plant_options
@json_option
def command(
    source: str | None,
    gains: options.Given,
    span: dict[str, float],
    output: str | None,
    settings: options.Given,
    noise: options.Given,
    disturbance: options.Given,
    reading: options.Given,
) -> None:
    """Prove that given gains converge, or find a sampling that diverges.

    For a saved design and no other option, its own certificate is proved again, without a solver.
    """
    from ...files.designs import read_design
    from .. import loading

    loading.check_output(output, source, *gains.values(), *reading.values())
    settings = loading.with_matrices(settings, reading)
    if noise:
        settings |= {"noise": loading.noise_of(noise, reading)}
    if disturbance:
        settings |= {"disturbance": loading.disturbance_of(disturbance, reading)}
    if not loading.names_design(source, reading, gains):
        observer = loading.observer_or_design(source, reading, gains)
        if sensors := loading.sensors_of(observer.plant, loading.sensor_tables(source, reading)):
            settings |= {"sensors": sensors}
        _judge(observer, span, settings, output)
    design, _ = read_design(str(source))
    if not (span or settings):
        _recheck(design, output)
    own = vars(design.certificate)
    assumed = [name for name in ("mean_interval", "burst") if own[name] is not None]
    # A new mean has its own default burst.
    assumed = assumed[:1] if "mean_interval" in settings else assumed
    kept = {name: own[name] for name in ("QF", "QJ", "X0", *assumed)}
    # The new certificate makes the same claims, but the paper's method has none on noise.
    if not (settings.get("method") == "lmi" or settings.keys() & {"delta", "eta"}):
        kept |= {"noise": own["noise"]} | claim_arguments(design.certificate.parts)
    if own["sensors"]:
        _judge(design.observer, span, kept | {"sensors": own["sensors"]} | settings, output)
    _judge(
        design.observer, {name: own[name] for name in ("T1", "T2")} | span, kept | settings, output
    )


def _judge(
    observer: "Observer | Design",
    span: dict[str, float],
    settings: options.Given,
    output: str | None,
) -> NoReturn:
    from ....numeric.certify import certify
    from ....numeric.core.systems import as_observer

    T1, T2 = map(span.get, ("T1", "T2")) if "sensors" in settings else options.required_range(span)
    verdict = certify(observer, T1, T2, **settings)
    fields = {"status": verdict.status.name.lower(), "message": verdict.message} | span
    fields |= reports.certificate_fields(verdict.certificate) | reports.gain_fields(
        as_observer(observer)
    )
    no = ExitStatus.FAILURE if fields["status"] == "failed" else ExitStatus.NO
    text = f"{reports.summary(fields)}\n\n{verdict.message}"
    text += _saved(verdict.design, output)
    answer(
        fields | reports.witness_fields(verdict.witness), text, ExitStatus.YES if verdict else no
    )


def _recheck(design: "Design", output: str | None) -> NoReturn:
    from ....numeric.recheck import rounded_outwards, why_design_unproved

    if reason := why_design_unproved(design):
        message = (
            f"The saved certificate does not hold: {reason}. Give --solver auto, or another range,"
            " to judge the gains afresh."
        )
        answer(
            {"status": "inconclusive", "message": message},
            f"status  inconclusive\n\n{message}",
            ExitStatus.NO,
        )
    message = "The saved certificate was proved again, without a solver."
    fields = reports.design_fields(rounded_outwards(design)) | {"message": message}
    text = f"{reports.summary(fields)}\n\n{message}"
    answer(fields, text + _saved(rounded_outwards(design), output))


def _saved(design: "Design | None", output: str | None) -> str:
    """Save `design` if that was asked for, and return what to tell the user."""
    if not output:
        return ""
    if design is None:
        return f"\n\nNothing was saved to {output}."
    design.save(output)
    return f"\n\nSaved to {output}"
