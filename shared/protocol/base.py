"""The base class of the protocol's messages."""

from pydantic import BaseModel, ConfigDict


class Message(BaseModel):
    """The base of every body. A process builds only the models that it uses."""

    model_config = ConfigDict(defer_build=True)
