from typing import Any, NamedTuple

import pytest
from support.seen import page_text, printed, saved_figures

import gammapair

CASES = {
    "singlet": ("gagg", "singlet", 4e5),
    "anticorrelated": ("gagg", "-1", 4e5),
    "pet": ("pet", "singlet", 3e5),
}


class Shown(NamedTuple):
    """One analysis as Python returns it, and as the command prints and draws it."""

    result: Any
    text: str
    page: str
    figures: list


@pytest.fixture(scope="package")
def analyses(tmp_path_factory):
    def shown(setup, state, pairs):
        folder = tmp_path_factory.mktemp("shown")
        data, template, page = folder / "data", folder / "template", folder / "page.html"
        gammapair.simulate_to(data, setup, pairs, state=state, seed=1)
        gammapair.simulate_to(template, setup, 1.5 * pairs, seed=2)
        flags = "--theta-deg", "30:130", "--energy-kev", "430:640", "--against", template
        with saved_figures() as figures:
            text = printed("analyze", data, *flags, "-o", page)
        result = gammapair.analyze(
            data, theta_deg=(30, 130), energy_kev=(430, 640), against=template
        )
        return Shown(result, text, page_text(page), figures)

    return {name: shown(*case) for name, case in CASES.items()}


@pytest.fixture(params=CASES)
def shown(request, analyses):
    return analyses[request.param]
