"""The bodies of the console's requests. Their fields are the arguments of `Dispatch`, and none is a path."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Name = Annotated[str, Field(max_length=1000)]
Duration = Annotated[Annotated[float, Field(strict=True)] | Name, Field(description='A number, or "1:10".')]
Moment = Annotated[
    Annotated[float, Field(strict=True)] | Name,
    Field(description='"14:05", ISO 8601, or a number since the start. An earlier time is a late report.'),
]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Action(Body):
    revision: int | None = Field(None, description="If the journal has moved on from it, the answer is 409.")
    request_id: Annotated[str, Field(min_length=1, max_length=100)] | None = Field(
        None, description="A request that is sent again with the same id is recorded once."
    )
    dry_run: bool = Field(False, description="Say what the entry would do, and record nothing.")


class TimedAction(Action):
    time: Moment | None = None


class Send(TimedAction):
    crew: Name
    to: Name
    patrol_to: Name | None = None


class Arrive(TimedAction):
    crew: Name
    at: Name | None = None
    estimate: Duration | None = None


class Record(TimedAction):
    at: Name | None = None
    crew: Name | None = None
    fault: bool = True
    still_dark: list[Name] = []
    new_outage: list[Name] = []
    came_back: list[Name] = []
    meters_out: list[Name] = []
    meters_back: list[Name] = []
    patrol_from: Name | None = None
    elapsed: Duration | None = None


class Recall(TimedAction):
    crew: Name
    at: Name | None = None


class OffShift(TimedAction):
    crew: Name


class Join(TimedAction):
    crew: Name
    at: Name | None = None
    ready_in: Duration | None = None


class Switch(TimedAction):
    node: Name
    fed_from: Name | None = Field(description="null stands for live supply from outside the network.")
    still_dark: list[Name] = []


class Correct(TimedAction):
    number: int
    strike: bool = False
    changes: dict[Name, bool | float | Name | list[Name] | None] = Field(
        {}, description="New values for the entry's `fields`, as the log gives them."
    )


class Upload(Body):
    name: Name = Field(description="Only its ending is used, to tell the format.")
    base64: str


class CrewRow(Body):
    name: Name
    start: Name | None = None
    ready_at: float = 0.0


class Start(Body):
    network: Name | Upload = Field(description="One of the `networks` that /api/screen offers, or a file.")
    outages: Upload | list[Name] | None = Field(None, description="A file, or the ids that are dark.")
    meters: bool = Field(False, description="Only customers' meters report in `outages`.")
    crews: int | list[CrewRow] | Upload = 1
    time: Name | None = Field("now", description="When the outage began. null keeps no clock.")
    zone: Name | None = Field(None, description='Such as "America/Chicago". By default, the server\'s.')
    fault_probability: float | None = Field(None, description="For a table that gives none.")
    repair_time: float | None = Field(None, description="In minutes, for a table that gives none.")


class Advance(Body):
    revision: int | None = None


class Restart(Body):
    same_storm: bool = False
