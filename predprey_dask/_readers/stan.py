"""Find the draws in the CSV files of CmdStan and RStan.

A chain is its settings in comments, a header, any saved warm-up, comments on the adaptation, the
draws, and comments on the time taken. Several chains may follow one another in one file.
"""

import math
import re
from dataclasses import dataclass, field

from .._errors import InputError
from .table import SPREADSHEET_ERROR, Row

_SETTING = re.compile(r"#\s*(\w+)\s*=\s*(\w+)")
_END_OF_WARMUP = re.compile(r"(?i)#\s*Adaptation terminated")
_END_OF_CHAIN = re.compile(r"(?i)#\s*Elapsed Time")
_SIGN_OF_STAN = re.compile(r"(?i)#\s*(stan_version_major|Adaptation terminated)")
_ZERO = re.compile(r"0([.,]0*)?")
_VARIATIONAL_TITLES = ("lp__", "log_p__", "log_g__")


@dataclass
class _Chain:
    settings: dict[str, str]
    rows: list[Row] = field(default_factory=list)
    warmup_ends: list[int] = field(default_factory=list)  # as numbers of rows
    is_finished: bool = False

    def count(self, *names: str) -> int | None:
        """Return how many rows the first of these settings of iterations gives, after thinning."""
        for name in names:
            if self.settings.get(name, "").isdecimal():
                thin = self.settings.get("thin", "1")
                step = max(int(thin), 1) if thin.isdecimal() else 1
                return math.ceil(int(self.settings[name]) / step)
        return None


def is_stan_output(header: Row, rows: list[Row]) -> bool:
    """Return whether a table's titles or comments show that Stan wrote it."""
    comments = list(filter(None, map(_comment, rows)))
    if all(title in header.cells for title in _VARIATIONAL_TITLES):
        return True
    if comments and "lp__" in header.cells:
        return True
    return any(map(_SIGN_OF_STAN.match, comments))


def stan_draws(header: Row, rows: list[Row], where: str) -> tuple[list[Row], list[str]]:
    """Return the draws below the header, and notes on the rest. `rows` are the whole file."""
    draws: list[Row] = []
    warmup = means = 0
    for chain in _chains(header, rows):
        if chain.settings.get("method") == "optimize" and len(chain.rows) > 1:
            raise InputError(
                f"{where} holds the steps of Stan's optimiser, which are not draws. Keep only the "
                "last row, or use the output of sampling."
            )
        if _starts_with_mean(chain, header):
            means += 1
            draws += chain.rows[1:]
        else:
            length = _warmup_length(chain, where)
            warmup += length
            draws += chain.rows[length:]
    for row in draws:
        if len(row.cells) < len(header.cells):
            raise InputError(
                f"{where}, line {row.line}: the row is cut short, as when Stan is stopped. "
                "Remove it."
            )
    if warmup and not draws:
        raise InputError(f"{where} holds only warm-up, and no draws. Let the sampler finish.")
    notes = []
    if warmup:
        notes.append(f"Stan's warm-up is left out: {warmup:,} row(s).")
    if means:
        notes.append("The first row of Stan's variational output is the mean, and is left out.")
    return draws, notes


def _comment(row: Row) -> str:
    """Return a row's comment, or an empty text if it has none.

    A spreadsheet may have moved the comment's # out of the first column.
    """
    if "#" not in "".join(row.cells):
        return ""
    starts = (i for i, cell in enumerate(row.cells) if cell.startswith("#"))
    start = next(starts, None)
    if start is None or SPREADSHEET_ERROR.fullmatch(row.cells[start]):
        return ""
    return " ".join(row.cells[start:])


def _chains(header: Row, rows: list[Row]) -> list[_Chain]:
    """Split the rows into chains. One that states no settings has those of the chain before it."""
    chains = [_Chain({})]
    for row in rows:
        is_header = row.cells == header.cells
        text = "" if is_header else _comment(row)
        is_comment = bool(text)
        if not is_comment and not is_header and row.line < header.line:
            continue
        setting = _SETTING.match(text)
        ends_warmup = _END_OF_WARMUP.match(text) is not None
        chain = chains[-1]
        is_opening = is_header or (setting is not None and setting[1] == "stan_version_major")
        is_after_end = chain.is_finished and (ends_warmup or not is_comment)
        if (is_opening and chain.rows) or is_after_end:
            chain = _Chain(dict(chain.settings))
            chains.append(chain)
        if setting:
            chain.settings[setting[1]] = setting[2].lower()
        elif ends_warmup:
            chain.warmup_ends.append(len(chain.rows))
        elif _END_OF_CHAIN.match(text):
            chain.is_finished = True
        elif not is_comment and not is_header:
            chain.rows.append(row)
    return [chain for chain in chains if chain.rows]


def _starts_with_mean(chain: _Chain, header: Row) -> bool:
    """Return whether a chain's first row is the mean of a variational fit, and not a draw.

    Stan writes the three densities of that row as 0.
    """
    if all(title in header.cells for title in _VARIATIONAL_TITLES):
        first = dict(zip(header.cells, chain.rows[0].cells, strict=False))
        return all(_ZERO.fullmatch(first.get(title, "")) for title in _VARIATIONAL_TITLES)
    is_variational = chain.settings.get("method") == "variational"
    return is_variational or chain.settings.get("algorithm") in ("meanfield", "fullrank")


def _warmup_length(chain: _Chain, where: str) -> int:
    """Return how many of the first rows of a chain are warm-up."""
    saves_warmup = chain.settings.get("save_warmup")
    if saves_warmup in ("0", "false"):
        return 0
    if chain.warmup_ends:
        if len(chain.warmup_ends) > 1 and chain.warmup_ends[0] > 0:
            raise InputError(
                f"{where} joins several chains with their warm-up, and does not show where each "
                "starts. Keep each chain's header, or give each chain its own file."
            )
        return chain.warmup_ends[0]
    algorithms = (chain.settings.get("algorithm"), chain.settings.get("sampler_t"))
    if saves_warmup is None or "fixed_param" in algorithms:
        return 0
    # Without adaptation nothing may mark the end of the warm-up, so it has to be counted.
    length = chain.count("num_warmup", "warmup")
    if length is None:
        raise InputError(
            f"{where} has Stan's warm-up in it, and does not say how long that is. Remove the "
            "warm-up and the comment save_warmup."
        )
    if chain.is_finished and len(chain.rows) == chain.count("num_samples"):
        return 0  # Stan skips the warm-up of a model that has nothing to adapt
    return min(length, len(chain.rows))
