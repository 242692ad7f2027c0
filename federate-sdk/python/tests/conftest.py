from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pytest

from tidewarp import Federate, Rti

ROOT = Path(__file__).resolve().parents[3]
FOM = ROOT / "tests" / "fixtures" / "services.xml"
Join = Callable[..., Federate]


@pytest.fixture
def rti(tmp_path: Path) -> Iterator[Rti]:
    with Rti.embedded(save_dir=tmp_path) as rti:
        yield rti


@pytest.fixture
def join(rti: Rti) -> Iterator[Join]:
    with ExitStack() as joined:

        def join(name: str, **settings: Any) -> Federate:
            return joined.enter_context(Federate(name, federation="test", rti=rti, fom=FOM, **settings))

        yield join


def drain(federate: Federate) -> list[Any]:
    """Every callback that the RTI has issued so far."""
    federate.flush()
    return list(federate.callbacks(0))


def kinds(federate: Federate) -> list[str]:
    return [type(callback).__name__ for callback in drain(federate)]
