"""What a rectifier gives for a waveform."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.circuit.load import Load
from cosim.core.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from cosim.core.display import Tabular, batch_text, long_frame, mean_text, rectifier_axes
from cosim.signals.waveform import Waveform

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Output(Tabular):
    """Arrays have the waveform's batch shape (...). What an engine does not work out is None.

    engine: the engine that made the result; such as "envelope+hb" if `auto` needed several for the batch.
    v_dc: the mean voltage across the load, in V.
    p_dc: v_dc^2 / RL, or the mean power that a source absorbs, in W.
    p_load: the mean of v^2 / RL, which includes ripple, in W.
    p_rf: the power available from the antenna, in W.
    gradient: (..., tone), dp_dc/dRe a_n + j dp_dc/dIm a_n, on request.
    sensitivities: dp_dc/dvalue for each name requested.
    cautions: a sentence for each reason to doubt that these figures are what a board would give.

    From the circuit engines:
    breakdown: whether a diode reached reverse breakdown.
    other_v_dc: the voltage of a second steady state, which the circuit does not reach from rest, or NaN.
    oscillating: whether there is no stable periodic state, so that the figures are long-run means by ngspice.
    times, volts: for a record, the instant of each sample in s, and the load's voltage then: (..., sample), in V. The
        carrier's ripple is left out.

    From `ngspice`, on a board with S-parameters, microstrip or a complex antenna:
    fit_error: the largest error in S of the circuits that stand in for them, at "dc", in the "band" and at the second
        and third "harmonics"; and its "effect", the relative change that it makes to the output in `hb`.

    From `hb` alone:
    residual: the relative error that Newton's method left.
    grid: (..., 2), the samples of the envelope and of the carrier cycle.
    impedance, reflection: (..., tone), at the input under full drive, against the antenna. NaN for a silent tone.
    power_split: W that is "reflected" in the band, lost in a "diode" or in "other" parts, sent back as
        "harmonics" and other products outside the band, or delivered to the "load". The five add up to p_rf.
    """

    engine: str
    v_dc: FloatArray
    p_dc: FloatArray
    p_load: FloatArray
    p_rf: FloatArray
    gradient: ComplexArray | None = None
    sensitivities: dict[str, FloatArray] | None = None
    residual: FloatArray | None = None
    grid: IntArray | None = None
    impedance: ComplexArray | None = None
    reflection: ComplexArray | None = None
    breakdown: BoolArray | None = None
    power_split: dict[str, FloatArray] | None = None
    other_v_dc: FloatArray | None = None
    oscillating: BoolArray | None = None
    cautions: tuple[str, ...] = ()
    fit_error: dict[str, FloatArray] | None = None
    times: FloatArray | None = None
    volts: FloatArray | None = None

    @property
    def efficiency(self) -> FloatArray:
        """p_dc / p_rf, and zero where there is no input."""
        return self.p_dc / np.where(self.p_rf > 0, self.p_rf, np.inf)

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each waveform, labelled as in `Waveform.to_frame`, with the column names of `sweep`."""
        columns = {
            "p_rf_w": self.p_rf,
            "v_dc_v": self.v_dc,
            "p_dc_w": self.p_dc,
            "p_load_w": self.p_load,
            "efficiency": self.efficiency,
            "breakdown": self.breakdown,
            "other_v_dc_v": self.other_v_dc,
            "oscillating": self.oscillating,
        }
        known = {name: values for name, values in columns.items() if values is not None}
        return long_frame(rectifier_axes(np.shape(self.p_dc)), known)

    def __repr__(self) -> str:
        figures = (
            f"{'mean ' * (np.size(self.p_dc) > 1)}v_dc {mean_text(self.v_dc, 'V')}, p_dc {mean_text(self.p_dc, 'W')}, "
            f"p_rf {mean_text(self.p_rf, 'W')}, efficiency {100 * np.mean(self.efficiency):.3g}%"
        )
        doubts = "; see its cautions" * bool(self.cautions)
        return f"<Output of {self.engine}{batch_text(np.shape(self.p_dc))}: {figures}{doubts}>"


def batch_output(
    engine: str,
    waveform: Waveform,
    load: Load,
    *,
    reading: FloatArray,
    p_load: FloatArray,
    reading_gradient: ComplexArray | None = None,
    **details: Any,
) -> Output:
    """Give results with one batch axis the waveform's own batch shape."""

    batch = waveform.amplitudes.shape[:-1]

    def shaped(values: Any) -> Any:
        if isinstance(values, dict):
            return {name: shaped(each) for name, each in values.items() if each is not None}
        return values.reshape(batch + values.shape[1:]) if batch else values[0]

    gradient = None if reading_gradient is None else reading_gradient * load.dc_power_slope(reading)[:, None]
    results = {
        "v_dc": load.v_dc(reading),
        "p_dc": load.dc_power(reading),
        "p_load": p_load,
        "gradient": gradient,
        **details,
    }
    times = waveform.sampling.times if waveform.sampling and details.get("volts") is not None else None
    return Output(engine=engine, p_rf=waveform.p_rf, times=times, **shaped(results))


def at_samples(waveform: Waveform, spacing: float, period: FloatArray) -> FloatArray:
    """Return a record's trace from values at even steps of one period of tones this far apart, by their spectrum."""
    assert waveform.sampling
    points, places = waveform.sampling.within_period(spacing)
    spectrum = np.zeros(points, complex)
    np.add.at(spectrum, np.fft.fftfreq(period.size, 1 / period.size).round().astype(int) % points, np.fft.fft(period))
    return (np.fft.ifft(spectrum, norm="forward").real / period.size)[places]


def filled_in(output: Output, places: BoolArray, other: Output) -> Output:
    """Put another engine's results in some places of a batch. Only what both engines give is kept."""
    merged: dict[str, Any] = {}
    for name in (entry.name for entry in fields(Output) if entry.name != "times"):
        values, others = getattr(output, name), getattr(other, name)
        if isinstance(values, np.ndarray) and others is not None:
            merged[name] = values.copy()
            merged[name][places] = others
    return Output(engine=f"{output.engine}+{other.engine}", times=output.times if "volts" in merged else None, **merged)
