"""Call the samplers: for one draw in one lane, or for a list of draws in all lanes."""

from ..compiling.blocks import ArrayAddress, Number
from ..compiling.jit import scalar
from ..compiling.mode import LANES
from ..compiling.primitives import call, in_lane, locator, raw_rows, shifted
from ..equations.programs import run_in_all_lanes
from ..lanes.state import Lane
from .workspace import NUMBERS_PER_DRAW, Sampler, Workspace, key_for, key_of_seed

# An entry of a schedule has the offset of a sampler, the draw number, the rows of three arguments,
# and the row of the result. If it has RUN_PROGRAM for a sampler, its number is that of a program.
_SAMPLER, _NUMBER, _FIRST, _SECOND, _THIRD, _RESULT, ENTRY_SIZE = range(7)
RUN_PROGRAM = -1


class ScheduledWorkspace(Workspace):
    """A workspace with the schedule by which all lanes evaluate a model in discrete time."""

    schedule = ArrayAddress()  # the number of its entries, and then those
    seed_key = Number()


_locate_workspace, _locate_sampler = locator(ScheduledWorkspace), locator(Sampler)


@scalar
def draw_in_lane(
    lane: Lane,
    workspace: float,
    sampler: float,
    occasion: float,
    number: float,
    first: float,
    second: float,
    third: float,
) -> float:
    """Return one draw for one lane. Generated code calls this, and so gives offsets as floats."""
    space = _locate_workspace(lane, int(workspace), 0)
    space.key = key_for(key_of_seed(lane.seed), occasion)
    space.first_index = int(number) * NUMBERS_PER_DRAW
    space.first, space.second, space.third = first, second, third
    call(_locate_sampler(lane, int(sampler), 0).draw, space, 1)
    return space.result


@scalar
def evaluate_with_draws(lanes: Lane, workspace: int) -> int:
    """Evaluate a model in discrete time in all lanes, by the schedule in the block `workspace`.

    The occasion is each lane's census, so to evaluate it again there gives the same draws.
    """
    spaces, rows = _locate_workspace(lanes, workspace, 0), raw_rows(lanes)
    for number in range(LANES):
        space = in_lane(spaces, number)
        space.key = key_for(space.seed_key, in_lane(lanes, number).t)
    schedule = spaces.schedule
    for i in range(int(schedule[0])):
        entry = shifted(schedule, 1 + i * ENTRY_SIZE)
        if entry[_SAMPLER] == RUN_PROGRAM:
            run_in_all_lanes(lanes, int(entry[_NUMBER]))
            continue
        first, second = shifted(rows, int(entry[_FIRST])), shifted(rows, int(entry[_SECOND]))
        third, result = shifted(rows, int(entry[_THIRD])), shifted(rows, int(entry[_RESULT]))
        for number in range(LANES):
            space = in_lane(spaces, number)
            space.first, space.second, space.third = first[number], second[number], third[number]
        spaces.first_index = int(entry[_NUMBER]) * NUMBERS_PER_DRAW
        call(_locate_sampler(lanes, int(entry[_SAMPLER]), 0).draw, spaces, LANES)
        for number in range(LANES):
            result[number] = in_lane(spaces, number).result
    return 0
