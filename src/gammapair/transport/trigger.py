"""Which pairs are kept. Each test is made as early as it can be, to save the work after it."""

from gammapair.core.compiler.jit import formula
from gammapair.core.records import Record, unsigned
from gammapair.core.types import Array
from gammapair.geometry.navigation.rays import World, detector_of
from gammapair.geometry.records import NONE
from gammapair.transport.deposits import joins
from gammapair.transport.job import ANY, BOTH
from gammapair.transport.workspace import FIRST, PROMPT, SECOND, Workspace


@formula
def prompt_detected(job: Record, work: Workspace, slot: int) -> int:
    """1 if a decay has a prompt γ that left energy in a detector."""
    return work.photons[PROMPT + slot].detected if job.decay.isotope else 0


@formula
def is_triggered(job: Record, work: Workspace, slot: int) -> bool:
    """A prompt γ counts as a photon, since no detector can tell it from one of the pair."""
    detected = work.photons[FIRST + slot].detected + work.photons[SECOND + slot].detected
    needed = 2 if job.keep == BOTH else 1 if job.keep == ANY else 0
    return detected + prompt_detected(job, work, slot) >= needed


@formula
def may_hit_enough(job: Record, world: World, work: Workspace, slot: int) -> bool:
    """False if `hits_enough` is sure to fail, whatever the electrons that were put off do."""
    second = work.photons[SECOND + slot]
    if prompt_detected(job, work, slot):
        return True
    return not second.only_counted and may_suffice(job, world, work.log, second)


@formula
def may_suffice(job: Record, world: World, log: Array, photon: Record) -> bool:
    """Whether a photon may hit enough pixels. One counts again if the photon comes back to it."""
    count, at, solid, pixel = 0, photon.last_entry, NONE, NONE
    while at != NONE and not photon.lively:
        entry = log[unsigned(at)]
        is_new = (entry.solid != solid) | (entry.pixel != pixel) | (pixel == NONE)
        if (detector_of(world, entry.solid, entry.pixel) != NONE) & (entry.lost > 0.0):
            count, solid, pixel = count + int(is_new), entry.solid, entry.pixel
        at = entry.previous
    return photon.lively or count >= job.min_pixels_per_photon


@formula
def hits_enough(job: Record, deposits: Array, begin: int, end: int) -> bool:
    """Whether a pair's deposits, which come photon by photon, meet the demands for pixels.

    In an ideal detector each of a primary's hits counts as a pixel.
    """
    if job.min_pixels + job.min_pixels_per_photon == 0:
        return True
    pixels = photons = own_pixels = 0
    for i in range(begin, end):
        deposit = deposits[unsigned(i)]
        new = own = (deposit.pixel != NONE) | (deposit.hit == deposit.parent)
        for j in range(begin, i):
            joined = joins(deposit, deposits[unsigned(j)])
            new &= not joined
            own &= not (joined & (deposits[unsigned(j)].photon == deposit.photon))
        is_first = i == begin or deposits[unsigned(i - 1)].photon != deposit.photon
        pixels, own_pixels = pixels + int(new), (0 if is_first else own_pixels) + int(own)
        photons += int(own & (own_pixels == job.min_pixels_per_photon))
    return pixels >= job.min_pixels and (photons >= 2 or job.min_pixels_per_photon == 0)
