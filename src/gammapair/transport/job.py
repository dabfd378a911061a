"""What the kernels know of a run besides its geometry, and what they count."""

import math

import numpy as np

from gammapair.core.records import Record, record_type
from gammapair.core.types import Array
from gammapair.geometry.emitter import Emitter
from gammapair.geometry.navigation.tree import solid_at
from gammapair.geometry.records import SOLID, VECTOR, assign
from gammapair.geometry.sensors import SIGMA_PER_FWHM
from gammapair.physics.states import as_state
from gammapair.setups.schema import TRIGGERS, Spec
from gammapair.transport.source.decay import DECAY, decay_of

BOTH, ANY, ALL = map(TRIGGERS.index, ("both", "any", "all"))

JOB = record_type(
    seed=np.uint64,
    region=SOLID,  # where the pairs start
    cone_axis=VECTOR,
    cone_share=np.float64,  # the double cone's share of all directions
    acollinearity=np.float64,  # σ of each projection
    visibility=np.float64,
    photopeak_low=np.float64,
    photopeak_high=np.float64,
    home=np.int64,  # the solid in which most pairs start: a hint, which may be wrong
    keep=np.int64,
    min_pixels=np.int64,
    min_pixels_per_photon=np.int64,
    electrons=np.int64,
    truth=np.int64,  # 1 if hits and whole events are wanted
    correlation=np.int64,  # 1 if that is wanted
    decay=DECAY,
)

TALLY = record_type(
    interacting=np.int64,
    singles=np.int64,
    coincidences=np.int64,
    kept_coincidences=np.int64,  # the same, unless the trigger asks for a number of pixels
    photopeak=np.int64,
    scattered=np.int64,
    at_cone_rim=np.int64,
)


def job_of(spec: Spec, emitter: Emitter, solids: Array, seed: int) -> Record:
    """The JOB record: the source, the trigger and the seed."""
    job, source = np.zeros(1, JOB), spec.source
    job["seed"], job["region"] = seed, emitter.region
    assign(job["cone_axis"], np.divide(source.cone_axis, math.hypot(*source.cone_axis)))
    cone = source.cone_half_angle_deg
    job["cone_share"] = 1.0 if cone == 90 else 2 * math.sin(math.radians(cone) / 2) ** 2
    job["acollinearity"] = SIGMA_PER_FWHM * math.radians(source.acollinearity_fwhm_deg)
    job["visibility"] = as_state(source.state).visibility
    job["photopeak_low"], job["photopeak_high"] = spec.summary.photopeak_kev
    job["home"] = solid_at(solids, emitter.centre[None])
    job["keep"], job["min_pixels"] = TRIGGERS.index(spec.trigger.keep), spec.trigger.min_pixels
    if source.activity_bq is not None:  # any photon may make a single; the trigger acts later
        job["keep"], job["min_pixels"] = ANY, 0
    job["min_pixels_per_photon"] = spec.trigger.min_pixels_per_photon
    job["truth"], job["correlation"] = spec.output.truth, 1
    job["electrons"], job["decay"] = spec.physics.electrons, decay_of(source.isotope)
    return job[0]
