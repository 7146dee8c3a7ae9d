"""Correlations between the Wiener processes of a draft's diffusion."""

from .draws import CORRELATIONS
from .structure import NUMBER


def add_correlation(draft):
    """Correlate the species that have noise, of which there must be two or more."""
    draft.note("correlated noise")
    names = [key.split("[")[0] for key in draft.model["diffusion"]]
    members = [name for name in names if name != "N" or not draft.has("family")]
    has_family = len(members) < len(names)
    if has_family:
        size = len(draft.model["tables"]["quality"])
        members = [f"N[{position}]" for position in range(1, size + 1)] + members

    forms = ["all", "pair", "matrix"]
    if has_family:
        forms += ["family", "distance"]
    form = draft.pick(*forms)
    lowest = -1 if form == "pair" or len(members) == 2 else 0
    rho = draft.one_of("rho", NUMBER, (0.6 * lowest, lowest, 0.5, 0.8, 1))
    if form == "matrix":
        members = members[:3][::-1]
        draft.table("tables")["R"] = [row[: len(members)] for row in CORRELATIONS[: len(members)]]
    entries = {
        "all": {"all": rho},
        "pair": {", ".join(members[:2]): rho},
        "matrix": {", ".join(members): "R"},
        "family": {"N": rho},
        "distance": {"N[i], N[j]": f"abs({rho})^abs(i - j)"},
    }
    draft.model["correlation"] = entries[form]

    # No output of a single species shows a correlation.
    finals = [f"final_{name.replace('[', '_').rstrip(']')}" for name in members[:2]]
    draft.structure.correlated_outputs = finals
    draft.wanted_outputs += finals
