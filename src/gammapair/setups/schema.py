"""The keys of a set-up, with their types, defaults and limits."""

from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.tables import MULTIPLES
from gammapair.physics.states import as_state
from gammapair.setups.images.keys import checked_labels, whole_path
from gammapair.setups.isotopes import isotope_name

SHAPES = ("box", "cylinder", "sphere", "image", "point")
TRIGGERS = ("both", "any", "all")

MAX_MM, MAX_NS = 1e7, 1e9
MAX_VOLUMES, MAX_MATERIALS, MAX_SOLIDS = 5000, 100, 100_000
MAX_PIXELS_ALONG, MAX_PIXELS = 100_000, 10**9
MOST_CROSSTALK = 0.2
"""With more, a pixel would keep less of its light than each of its four neighbours takes."""

SIZE_KEYS = {
    "point": (),
    "box": ("size_mm",),
    "cylinder": ("radius_mm", "length_mm", "inner_radius_mm"),
    "sphere": ("radius_mm", "inner_radius_mm"),
    "image": ("image",),
}


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _not_zero(vector: list[float]) -> list[float]:
    if max(map(abs, vector)) < 1e-12:
        raise InputError("A direction cannot be zero. Write one such as [0, 0, 1].")
    return vector


def _one_of(what: str, options: tuple[str, ...]) -> AfterValidator:
    return AfterValidator(lambda value: checks.choice(value, what, options))


def _checked_state(value: Any) -> str:
    state = as_state(value)
    if not state.set_by_visibility:
        raise InputError(
            "The source emits in all directions, so its state must look the same at every angle "
            "about the photons' axis. Use singlet, separable, unpolarized or a visibility."
        )
    return str(state)


Size = Annotated[float, Field(ge=1e-6, le=MAX_MM)]
Width = Annotated[float, Field(ge=0, le=MAX_MM)]
Coordinate = Annotated[float, Field(ge=-MAX_MM, le=MAX_MM)]
Degrees = Annotated[float, Field(ge=-3600, le=3600)]
Energy = Annotated[float, Field(ge=0, le=2000)]
Copies = Annotated[int, Field(ge=1, le=MAX_SOLIDS), BeforeValidator(_whole)]
Pixels = Annotated[int, Field(ge=1, le=MAX_PIXELS_ALONG), BeforeValidator(_whole)]
EnergyWindow = Annotated[
    list[Energy], AfterValidator(lambda ends: list(checks.window(ends, "The window", 0, 2000)))
]
PixelCount = Annotated[int, Field(ge=0, le=1000), BeforeValidator(_whole)]
Nanoseconds = Annotated[float, Field(ge=0, le=MAX_NS)]
THREE = Field(min_length=3, max_length=3)
Point = Annotated[list[Coordinate], THREE]
Direction = Annotated[Point, AfterValidator(_not_zero)]


class Section(BaseModel):
    """A table of the file. It takes no unknown key, and no text for a number."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


class Placed(Section):
    """A shape with a size, a place and an orientation."""

    shape: str
    size_mm: Annotated[list[Size], THREE] | None = None
    radius_mm: Size | None = None
    inner_radius_mm: Width | None = None
    length_mm: Size | None = None
    image: Annotated[str, AfterValidator(whole_path)] | None = None
    position_mm: Point = [0.0, 0.0, 0.0]
    rotation_deg: Annotated[list[Degrees], THREE] = [0.0, 0.0, 0.0]

    @model_validator(mode="after")
    def _sizes_suit_shape(self) -> Self:
        own, shape = SIZE_KEYS[self.shape], f"a{'n' * (self.shape == 'image')} {self.shape}"
        if self.image and self.shape != "image":
            raise InputError(f'image does not belong to {shape}. Write shape = "image".')
        for key in ("size_mm", "radius_mm", "length_mm", "inner_radius_mm"):
            if key not in own and getattr(self, key) is not None:
                cure = f"Its keys are {', '.join(own)}." if own else "Give a shape, or remove it."
                raise InputError(f"{key} does not belong to {shape}. {cure}")
        for key in own:
            if key != "inner_radius_mm" and getattr(self, key) is None:
                raise InputError(f"{key} is missing. {shape.capitalize()} needs it.")
        if self.radius_mm and (self.inner_radius_mm or 0) >= self.radius_mm:
            raise InputError(
                f"inner_radius_mm ({self.inner_radius_mm:g}) must be less than radius_mm "
                f"({self.radius_mm:g}), which is the outer radius."
            )
        return self

    @property
    def half_extent(self) -> list[float]:
        """Half the extent along its own three axes."""
        if self.size_mm:
            return [size / 2 for size in self.size_mm]
        radius = self.radius_mm or 0.0
        return [radius, radius, self.length_mm / 2 if self.length_mm else radius]


class SourceKeys(Placed):
    """Where the pairs come from, and in what state."""

    shape: Annotated[str, _one_of("shape", SHAPES)] = "point"
    state: Annotated[Any, AfterValidator(_checked_state)] = "singlet"
    acollinearity_fwhm_deg: Annotated[float, Field(ge=0, le=20)] = 0.5
    cone_half_angle_deg: Annotated[float, Field(ge=1e-4, le=90)] = 90.0
    cone_axis: Direction = [0.0, 0.0, 1.0]
    collimated: bool = False
    activity_bq: Annotated[float, Field(ge=1e-3, le=1e15)] | None = None
    isotope: Annotated[str, AfterValidator(isotope_name)] | None = None


class Recipe(Section):
    """A material of the user's own."""

    formula: str | None = None
    mass_fractions: dict[str, Annotated[float, Field(ge=0)]] | None = None
    nist: str | None = None
    density_g_cm3: Annotated[float, Field(gt=0, le=1e6)] | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if [self.formula, self.mass_fractions, self.nist].count(None) != 2:
            raise InputError("Give exactly one of formula, mass_fractions and nist.")
        if self.nist is None and self.density_g_cm3 is None:
            raise InputError("density_g_cm3 is missing. Add it.")
        return self


class DetectorKeys(Section):
    """How a volume is divided and read."""

    pixels: Annotated[list[Pixels], Field(min_length=2, max_length=3)] | None = None
    pitch_mm: Annotated[list[Size], BeforeValidator(_listed)] | None = None
    gap_mm: Width = 0.0
    gap_material: str = "vacuum"
    resolution_fwhm_percent: Annotated[float, Field(ge=0, le=100)] = 0.0
    threshold_kev: Energy = 0.0
    depth_fwhm_mm: Width | None = None
    charge_cloud_fwhm_mm: Width | None = None
    crosstalk: Annotated[float, Field(ge=0, le=MOST_CROSSTALK)] | None = None
    dead_pixels: Any = None  # checked in `response`, which knows the pixels and the copies
    efficiency: Annotated[float, Field(gt=0, le=1)] | None = None
    time_fwhm_ns: Nanoseconds | None = None
    pile_up_ns: Nanoseconds | None = None
    dead_time_ns: Nanoseconds | None = None
    paralysable: bool | None = None


class Ring(Section):
    """Copies turned about an axis."""

    count: Copies
    axis: Direction = [0.0, 0.0, 1.0]
    centre_mm: Point = [0.0, 0.0, 0.0]
    step_deg: Degrees | None = None


class Row(Section):
    """Copies along a line, centred on the volume's position."""

    count: Copies
    step_mm: Direction


TAGS = ("<flag>", "<table>")
FlagOrTable = Annotated[
    Annotated[bool, Tag(TAGS[0])] | Annotated[DetectorKeys, Tag(TAGS[1])],
    Discriminator(lambda value: TAGS[isinstance(value, dict | DetectorKeys)]),
]


class Volume(Placed):
    """A body of one material or a voxel phantom, perhaps a detector, perhaps repeated."""

    name: Annotated[str, Field(min_length=1, max_length=200)]
    shape: Annotated[str, _one_of("shape", SHAPES[:-1])]
    material: str | None = None
    labels: Annotated[dict[str, str], AfterValidator(checked_labels)] | None = None
    hounsfield: bool | None = None
    detector: FlagOrTable = False
    row: Row | None = None
    ring: Ring | None = None

    @model_validator(mode="after")
    def _is_filled(self) -> Self:
        ways = bool(self.labels) + bool(self.hounsfield)
        if self.shape != "image" and ways:
            raise InputError('labels and hounsfield need shape = "image". Give it a material.')
        if self.shape != "image" and self.material is None:
            raise InputError("material is missing. Add it.")
        if self.shape == "image" and (ways != 1 or self.material is not None):
            raise InputError(
                'an image takes its materials from either labels = { 0 = "air", 1 = "water" } or '
                "hounsfield = true. Give one of them, and no material."
            )
        if self.shape == "image" and self.detector is not False:
            raise InputError("an image cannot be a detector. Make that from boxes or cylinders.")
        return self

    @property
    def copies(self) -> int:
        """How many solids it stands for."""
        return (self.row.count if self.row else 1) * (self.ring.count if self.ring else 1)


class Physics(Section):
    """What is followed."""

    electrons: bool = True


class Trigger(Section):
    """Which events are kept."""

    keep: Annotated[str, _one_of("trigger", TRIGGERS)] = "both"
    min_pixels: PixelCount = 0
    min_pixels_per_photon: PixelCount = 0

    @model_validator(mode="after")
    def _needs_both(self) -> Self:
        if self.min_pixels_per_photon and self.keep != "both":
            raise InputError(
                "min_pixels_per_photon asks for both photons, which contradicts "
                f'keep = "{self.keep}". Remove one of the two keys.'
            )
        return self

    @property
    def pixel_keys(self) -> list[str]:
        """The keys that demand more than the one pixel of each photon that `keep` needs anyway."""
        needed = {"min_pixels": 2 if self.keep == "both" else 1, "min_pixels_per_photon": 1}
        return [key for key, pixels in needed.items() if getattr(self, key) > pixels]


class CoincidenceKeys(Section):
    """How a timed run's singles are paired."""

    window_ns: Annotated[float, Field(ge=1e-3, le=MAX_NS / 100)] = 5.0
    delay_ns: Nanoseconds | None = None
    energy_kev: EnergyWindow | None = None
    multiples: Annotated[str, _one_of("rule for multiples", MULTIPLES)] = "all"
    min_separation_deg: Annotated[float, Field(ge=0, le=180)] = 0.0

    @property
    def delay(self) -> float:
        """In ns. By default it is far beyond any time of flight that the window is made for."""
        return 20 * self.window_ns if self.delay_ns is None else self.delay_ns


class Output(Section):
    """What a run holds of each kept event."""

    truth: bool = True


class Summary(Section):
    """What the figures at the end of a run count. It cuts no event."""

    photopeak_kev: EnergyWindow = [425.0, 650.0]


class Spec(Section):
    """A whole set-up."""

    source: SourceKeys = SourceKeys()
    materials: Annotated[dict[str, Recipe], Field(max_length=MAX_MATERIALS)] = {}
    volume: Annotated[list[Volume], Field(max_length=MAX_VOLUMES)] = []
    physics: Physics = Physics()
    trigger: Trigger = Trigger()
    coincidences: CoincidenceKeys | None = None
    output: Output = Output()
    summary: Summary = Summary()
