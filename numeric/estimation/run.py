"""Take a whole record through the observer: row by row, or vectorised where the gains allow."""

from collections.abc import Iterator

import numpy as np

from ..core.checks import Array
from . import step, vectorised
from .gaps import Gaps
from .record import Piece, Record
from .runner import Runner, Snapshot
from .smoother import smoothed
from .wide_start import WideStart

# Up to this many rows, the step is quicker than setting up the vectorised path.
_SHORT_RECORD = 16


class Run:
    """The tables that a runner makes of a record, with a row for each of the record's.

    They bear the names of the fields of `Estimate`. Beyond those, `taken` and `forced` say whose
    readings the gate let through, and whose only because it had to open. From the row
    `own_gains_from` on, samples take the observer's own gains.
    """

    def __init__(self, runner: Runner, record: Record) -> None:
        self._runner, self._record = runner, record
        self.taken, self.forced = record.reported.copy(), np.zeros_like(record.reported)
        # The gate decides which samples there are. Without one, the gaps are known beforehand.
        gaps = None if runner.gate else self._gaps()
        plant, rows = runner.system.observer.plant, len(record.times)
        self.prior, self.posterior = np.empty((2, rows, plant.n_states))
        self.residual, self.yhat = np.empty((2, rows, plant.n_outputs))
        self.std = self.yhat_std = self.residual_std = self.nis = None
        if runner.start.S is not None:
            self.std, self.nis = np.empty((rows, plant.n_states)), np.full(rows, np.nan)
            self.yhat_std, self.residual_std = np.full((2, rows, plant.n_outputs), np.nan)
        self.own_gains_from = rows
        self._wide_starts: list[WideStart] = []

        covariances = []
        with np.errstate(all="ignore"):
            for piece in self._pieces(gaps):
                self._keep_prior(piece)
                self._keep_posterior(piece.rows, piece.posterior, piece.S_posterior)
                if runner.filter == "smoother":
                    covariances.append(piece.S_posterior)
            if covariances:
                filtered = (
                    self.prior,
                    self.posterior,
                    np.concatenate(covariances),
                    self._wide_starts,
                )
                for backward_piece in smoothed(runner.system, record, *filtered):
                    self._keep_posterior(*backward_piece)
        self.gaps = gaps or self._gaps()
        if runner.system.starts_measured and self.nis is not None and self.residual_std is not None:
            # A measured start predicts nothing of a sensor's first reading.
            first_rows = self.taken.argmax(axis=0)[self.taken.any(axis=0)]
            self.nis[first_rows] = self.residual_std[first_rows] = np.nan

    def _gaps(self) -> Gaps:
        runner, stamps = self._runner, self._record.stamps
        observer = runner.system.observer
        return Gaps.of(observer, runner.certificate, stamps, self.taken, runner.time_unit)

    def _pieces(self, gaps: Gaps | None) -> Iterator[Piece]:
        """Step through the rows for as long as the gains depend on the run. Vectorise the rest."""
        runner, record, system = self._runner, self._record, self._runner.system
        can_vectorise = runner.filter == "observer" and len(record.times) > _SHORT_RECORD
        # Each sample's gain, if the rest may be vectorised. A gate leaves `gaps` unknown.
        indices = gaps.indices if gaps and can_vectorise and not system.nonlinear else None
        if indices is not None and runner.handover is None:
            self.own_gains_from = 0
            yield from vectorised.pieces_from(0, runner.start, system, record, indices)
            return
        snapshot = runner.first_snapshot()
        for rows in record.pieces(system):
            snapshots = []
            for row, duration in record.one_by_one(system, rows):
                if indices is not None and snapshot.has_own_gains:
                    if snapshots:
                        yield self._piece_of(rows.start, snapshots)
                    first, prior = rows.start + len(snapshots), snapshot.posterior
                    prior = step.predict(system, prior, duration)
                    yield from vectorised.pieces_from(first, prior, system, record, indices)
                    return
                snapshot = runner.after(snapshot, row, duration)
                snapshots.append(snapshot)
            yield self._piece_of(rows.start, snapshots)

    def _piece_of(self, first: int, snapshots: list[Snapshot]) -> Piece:
        """Stack the snapshots of the rows from `first` on, and note the choices made in them."""
        rows, n = slice(first, first + len(snapshots)), self.prior.shape[1]
        if self._runner.gate:
            self.taken[rows] = [snapshot.taken for snapshot in snapshots]
            self.forced[rows] = [
                [gate.was_forced for gate in snapshot.gates] for snapshot in snapshots
            ]
            self.forced[rows] &= self.taken[rows]
        if snapshots[-1].has_own_gains:
            earlier = sum(not snapshot.has_own_gains for snapshot in snapshots)
            self.own_gains_from = min(self.own_gains_from, first + earlier)
        if self._runner.filter == "smoother":
            self._wide_starts += [
                snapshot.wide_start for snapshot in snapshots if snapshot.wide_start
            ]
        priors, posteriors = [x.prior for x in snapshots], [x.posterior for x in snapshots]
        before, after = (np.array([x for x, _ in states])[:, :n] for states in (priors, posteriors))
        if self.std is None:
            return Piece(rows, before, after, None, None)
        S = (np.array([S for _, S in states])[:, :n, :n] for states in (priors, posteriors))
        return Piece(rows, before, after, *S)

    def _keep_prior(self, piece: Piece) -> None:
        """Keep the estimate just before each row, and the residuals that it leaves."""
        rows, system = piece.rows, self._runner.system
        readings = self._record.reported[rows] @ system.masks
        residual = self._record.y[rows] - self._outputs(rows, piece.prior)
        self.prior[rows], self.residual[rows] = piece.prior, np.where(readings, residual, np.nan)
        if piece.S_prior is None or self.nis is None or self.residual_std is None:
            return
        samples = np.flatnonzero(readings.any(axis=1))
        readings, residual = readings[samples], residual[samples]
        covariance = step.residual_covariance(system, piece.S_prior[samples])
        self.residual_std[rows][samples] = np.where(readings, step.std_of(covariance), np.nan)
        distances = step.squared_distance(residual, covariance, readings)
        self.nis[rows][samples] = distances / readings.sum(axis=1)

    def _keep_posterior(self, rows: slice, zhat: Array, S: Array | None) -> None:
        self.posterior[rows], self.yhat[rows] = zhat, self._outputs(rows, zhat)
        if S is not None and self.std is not None and self.yhat_std is not None:
            C = self._runner.system.observer.plant.C
            self.std[rows], self.yhat_std[rows] = step.std_of(S), step.std_of(C @ S @ C.T)

    def _outputs(self, rows: slice, zhat: Array) -> Array:
        plant, record = self._runner.system.observer.plant, self._record
        outputs = zhat @ plant.C.T
        if plant.D is not None and plant.D.any():
            outputs += record.held.at(record.times[rows]) @ plant.D.T
        return outputs
