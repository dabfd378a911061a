"""A material is what a physicist means by its name, or it is refused. It is never another formula.

The expected formulas are written here a second time, and read by xraylib alone.
"""

import pytest
import xraylib
from hypothesis import given
from hypothesis import strategies as st

from gammapair import InputError
from gammapair.setups import materials
from gammapair.setups.materials import lookup

WAYS = {
    "material": materials.named,
    "formula": lambda text: materials.from_formula(text, 1),
    "mass_fractions": lambda text: materials.from_fractions({text: 1}, 1),
}
every_way = pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)

MEANINGS = {
    "NaI": "NaI(Tl) NaI:Tl NaI[Tl] NaI-Tl NaI_Tl Tl:NaI NaI(Tl+Li) NaI(TL) NaI(TI)",
    "CsI": "CsI(Na) CsI(Tl) CsI:Na",
    "Lu1.8Y0.2SiO5": "LYSO LYSO:Ce LYSO(Ce) LYSO:Ce,Ca Ce:LYSO LYSO:Ce3+ lyso:ce",
    "LaBr3": "LaBr3(Ce) LaBr3:Ce LaBr3(Ce+Sr) LaBr3(Ce,Sr)",
    "Gd3Al2Ga3O12": "GAGG(Ce) GAGG:Ce,Mg Ce:GAGG GAGG:Ce:Mg",
    "SrI2": "SrI2(Eu)",
    "CaF2": "CaF2(Eu)",
    "ZnS": "ZnS(Ag)",
    "Cs2LiYCl6": "CLYC:Ce",
    "Cd0.9Zn0.1Te": "CZT CdZnTe Cd(Zn)Te",
    "Ge": "HPGe Ge(Li)",
    "Si": "Si(Li)",
    "Y2SiO5": "YSO YSO:Ce",
    "Gd2SiO5": "GSO",
    "PbWO4": "PWO G4_PbWO4",
    "CdWO4": "CWO",
    "Bi4Si3O12": "BSO",
    "Bi4Ge3O12": "BGO G4_BGO",
    "YAlO3": "YAP YAP(Ce)",
    "C9H10": "BC408 BC-408 bc404 EJ-200 EJ230 NE102A PVT G4_PLASTIC_SC_VINYLTOLUENE",
    "C2F4": "Teflon PTFE G4_TEFLON",
    "C5H8O2": "Perspex Plexiglas acrylic PMMA G4_PLEXIGLASS",
    "C2H3Cl": "PVC G4_POLYVINYL_CHLORIDE",
    "C2H4": "PE HDPE polyethylene",
    "C3H6": "PP",
    "C8H8": "PS",
    "C16H14O3": "PC polycarbonate Lexan",
    "CH2O": "POM Delrin",
    "C10H8O4": "PET Mylar",
    "C": "carbon graphite C G4_C",
    "H2O": "G4_WATER",
    "Sn": "tin Sn G4_Sn",
}

NO_FORMULAS = """
    NaITl CsINa LaBr3Ce NaI(T1) Nal NaI(TlI) LaBr3(CeBr3) LaBr3:5%Ce NaI(0.1%Tl) Lu(Y)SiO5
    Cd(Mn)Te CdTe(Zn) W(Cu) Pb(Sb) PE(B) PE:Li BC408(Pb) H2O(Na) Cu(II)O Fe(III) Lu2SiO5(Y)
    PU PI PPS PPO HIPS CPVC PVOH PVAc POPOP BBO YVO YBCO PCB SS HPXe PWO4
    BC501 BC454 SS304 SS316 BK7 SF5 SF57 K9 Al6061 Al7075 Li6 He3 Li6F
    Lu2SiO5Ce Bi4Ge3O12Eu Ge(HP) Si(PIN)
    LaBr CeBr BaF SrI PbWO CdWO LuSiO LuYSiO BiGeO YAlO CdMnTe HgCdTe InGaAs
    W90Cu10 Cu70Zn30 Pb96Sb4 Sn63Pb37 Ti6Al4V CuZn37 AlMg3 WCu CuBe WNiFe G4_LYSO G4_CO
"""
FORMULAS = """
    Ca5(PO4)3F Ca5(PO4)3(OH) Ca10(PO4)6(OH)2 Ca(OH)2 Pb(NO3)2 (NH4)2SO4 CuSO4(H2O)5 Ba(SO4) (CH2)2
    Lu2(SiO4)O K3(Fe(CN)6) NaBi(WO4)2 Gd3(Al0.4Ga0.6)5O12 (Lu0.9Y0.1)2SiO5 Na0.999Tl0.001I
    NaITl0.001 La0.95Ce0.05Br3 CO NO CH HF KI KOH BN WC B4C SF6 CF4 UO2 WO3 YVO4 CH4 CH3COOH C6H6
    C8H18 TiN SiC SiO SiO2 Si3N4 GaAs InSb InP CdTe HgI2 TlBr CsPbBr3 Gd2O2S BaFBr Cu2O Fe3O4 Fe3C
    LiH LiF PbO Lu2O3 YBa2Cu3O7 Nd2Fe14B Co N2 Xe P1V1C1 Nb3Sn1 W0.9Cu0.1 La1Br1
"""


def assert_is(material, formula):
    """NIST's list and xraylib's parser differ in their atomic weights."""
    compound = xraylib.CompoundParser(formula)
    expected = dict(zip(compound["Elements"], compound["massFractions"], strict=True))
    assert dict(material.elements) == pytest.approx(expected, abs=5e-4)


@every_way
@pytest.mark.parametrize("formula", MEANINGS)
def test_dopants_trade_names_and_abbreviations_give_their_substance(way, formula):
    for text in MEANINGS[formula].split():
        assert_is(way(text), formula)


@every_way
def test_what_only_looks_like_a_formula_is_refused_by_name(way):
    for text in NO_FORMULAS.split():
        with pytest.raises(InputError):
            pytest.fail(f"{text} is taken as {way(text)}")


@pytest.mark.parametrize("way", ["formula", "mass_fractions"])
def test_true_formulas_are_taken_as_written(way):
    for formula in FORMULAS.split():
        assert_is(WAYS[way](formula), formula)
    assert_is(WAYS[way]("(C2H4)n"), "C2H4")
    assert_is(WAYS[way]("Lu1.9Y0.1SiO5:Ce"), "Lu1.9Y0.1SiO5")


def test_every_name_means_one_substance_wherever_it_is_written():
    for name in lookup._recipes():
        material = materials.named(name)
        assert sum(share for _, share in material.elements) == pytest.approx(1, abs=1e-4)
        assert material.density_g_cm3 > 0
        for way in WAYS.values():
            assert dict(way(name).elements) == pytest.approx(dict(material.elements), abs=5e-4)


def test_letter_case_does_not_turn_a_compound_into_an_element():
    for compound in ("TiN", "CO", "NO", "HF"):
        with pytest.raises(InputError, match="Unknown material"):
            materials.named(compound)


@pytest.mark.parametrize(
    ("name", "density", "z", "share"),
    [
        ("G4_BONE_CORTICAL_ICRP", 1.92, 20, 0.225),  # NIST's list has 1.85 and 0.210
        ("G4_LUNG_ICRP", 1.04, 8, 0.779),
        ("G4_STAINLESS-STEEL", 8.0, 26, 0.7462),
        ("G4_SODIUM_IODIDE", 3.667, 53, 0.8466),
        ("G4_lXe", 2.953, 54, 1),
        ("G4_Pb", 11.35, 82, 1),
    ],
)
def test_geant4s_names_have_geant4s_figures(name, density, z, share):
    material = materials.named(name)
    assert material == materials.from_nist(name)
    assert material.density_g_cm3 == pytest.approx(density)
    assert dict(material.elements)[z] == pytest.approx(share, abs=2e-4)
    assert materials.named("G4_Galactic") == materials.VACUUM


def test_an_own_crystal_is_also_the_doped_one_but_takes_over_no_synonym():
    mine = materials.from_formula("Lu1.9Y0.1SiO5", 7.25)
    own = {"lyso": mine, "acrylic": mine, "nai(tl)": mine}
    assert materials.named("LYSO:Ce", own) == materials.named("NaI(Tl)", own) == mine
    assert materials.named("PMMA", own) == materials.named("PMMA")


PIECES = ["Na", "I", "Tl", "C", "O", "P", "Ce", "LYSO", "G4_", "n", *"()[]:,+-_ .0123%"]


@every_way
@given(text=st.lists(st.sampled_from(PIECES), max_size=7).map("".join))
def test_any_text_gives_a_whole_material_or_a_message(way, text):
    try:
        material = way(text)
    except InputError:
        return
    assert sum(share for _, share in material.elements) == pytest.approx(1, abs=1e-4)


def test_cdte_has_the_density_of_its_lattice():
    """Zinc blende: four formula units in a cube of 6.48 Å."""
    lattice = 4 * xraylib.CompoundParser("CdTe")["molarMass"] / 6.022e23 / 6.48e-8**3
    assert materials.named("CdTe").density_g_cm3 == pytest.approx(lattice, rel=0.003)
